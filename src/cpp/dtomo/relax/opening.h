#pragma once

#include <memory>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/relax/lattice_projector.h"
#include "dtomo/relax/stage.h"

namespace dtomo::relax {

// The first attempt at exact sums, from the coarsest level to full size. It is the only one that
// most images need. If it fails, the search goes on from its levels.
class Opening {
 public:
  // The projectors run from full size down, each for half the one before. Sums are in users' order.
  Opening(std::vector<const LatticeProjector*> projectors, PerLine sums, int threads)
      : projectors_(std::move(projectors)), sums_(std::move(sums)), team_(threads) {}

  // There is a stage for each level, and one more at either end: to start, and to meet the sums.
  // If they are met, writes the image, lets go of the levels and returns true.
  bool run(const std::vector<const Stage*>& stages, uint8_t* image, const Checkpoint& checkpoint);

  // For a search that begins otherwise. It takes the place of `run`.
  void build_levels();

  const Lattice& lattice() const { return projectors_[0]->lattice(); }
  const std::vector<std::unique_ptr<Relaxation>>& levels() const { return levels_; }
  int level() const { return level_; }  // that was worked on last
  int steps() const { return steps_; }

 private:
  std::vector<const LatticeProjector*> projectors_;
  PerLine sums_;
  Team team_;
  std::vector<std::unique_ptr<Relaxation>> levels_;
  int level_ = 0;
  int steps_ = 0;
};

}  // namespace dtomo::relax
