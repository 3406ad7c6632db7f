#pragma once

#include <algorithm>
#include <vector>

#include "dtomo/geometry/lattice.h"
#include "dtomo/relax/line_projector.h"

namespace dtomo::relax {

class LatticeProjector final : public LineProjector {
 public:
  explicit LatticeProjector(const Lattice& lattice) : lattice_(lattice) {
    for (const View& view : lattice.views()) maps_.push_back(view.map());
  }

  const Lattice& lattice() const { return lattice_; }
  int height() const override { return lattice_.height(); }
  int width() const override { return lattice_.width(); }
  float greatest_sum() const override { return std::max(height(), width()); }
  Detector detector(int view) const override {
    return {lines(view), static_cast<float>(lattice_.views()[view].spacing())};
  }

  std::vector<float> ordered(int view, const float* values) const override {
    return lattice_.views()[view].from_positions<float>(values);
  }
  void project(const float* image, float* sums, Team& team,
               const Checkpoint& checkpoint) const override;

 private:
  const Lattice& lattice_;
};

}  // namespace dtomo::relax
