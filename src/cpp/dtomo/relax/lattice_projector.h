#pragma once

#include <algorithm>
#include <vector>

#include "dtomo/geometry/lattice.h"
#include "dtomo/relax/kernels.h"
#include "dtomo/relax/projector.h"

namespace dtomo::relax {

class LatticeProjector final : public Projector {
 public:
  explicit LatticeProjector(const Lattice& lattice) : lattice_(lattice) {
    for (const View& view : lattice.views()) maps_.push_back(view.map());
  }

  const Lattice& lattice() const { return lattice_; }
  int height() const override { return lattice_.height(); }
  int width() const override { return lattice_.width(); }
  int views() const override { return static_cast<int>(maps_.size()); }
  int lines(int view) const override { return maps_[view].lines; }
  float greatest_sum() const override { return std::max(height(), width()); }
  int cost() const override { return 1; }

  std::vector<float> ordered(int view, const float* values) const override {
    return lattice_.views()[view].from_positions<float>(values);
  }

  void forward(int view, Batch batch, float unit, int32_t* sums) const override {
    kernels_.lattice_forward(maps_[view], batch, unit, sums);
  }
  void back(int view, const float* per_line, Batch batch) const override {
    kernels_.lattice_back(maps_[view], per_line, batch);
  }
  void back_all(const float* const* per_line, Batch batch) const override {
    kernels_.lattice_back_all(maps_.data(), views(), per_line, batch);
  }
  void sweep(int from, const float* steps, Batch logits, float sharpness, int to,
             Tally tally) const override {
    kernels_.lattice_sweep(maps_[from], steps, logits, sharpness, maps_[to], tally);
  }

 private:
  const Lattice& lattice_;
  std::vector<LineMap> maps_;
  const RelaxKernels& kernels_ = simd::kernels<RelaxKernels>();
};

}  // namespace dtomo::relax
