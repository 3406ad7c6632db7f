#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "dtomo/geometry/lattice.h"
#include "dtomo/relax/lattice_projector.h"

namespace dtomo::search {

// How many times an image is searched at half the size before, and one for its own.
int depth_of(const Lattice& lattice);

// A lattice at full size, at half of it, and so on. Searches on any threads may share them.
class Levels {
 public:
  // The lattice must outlive them.
  explicit Levels(const Lattice& lattice);

  int depth() const { return static_cast<int>(projectors_.size()); }
  const Lattice& lattice(int level = 0) const { return projectors_[level]->lattice(); }
  std::vector<const relax::LatticeProjector*> projectors() const;

 private:
  std::vector<std::unique_ptr<Lattice>> coarse_;
  std::vector<std::unique_ptr<relax::LatticeProjector>> projectors_;
};

}  // namespace dtomo::search
