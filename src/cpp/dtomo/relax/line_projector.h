#pragma once

#include <vector>

#include "dtomo/relax/kernels.h"
#include "dtomo/relax/projector.h"

namespace dtomo::relax {

// For views in which each pixel lies on one line, and the pixels of a row on consecutive lines or
// all on the same.
class LineProjector : public Projector {
 public:
  int height() const override { return maps_[0].height; }
  int width() const override { return maps_[0].width; }
  int views() const override { return static_cast<int>(maps_.size()); }
  int lines(int view) const override { return maps_[view].lines; }
  int cost() const override { return 1; }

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

 protected:
  std::vector<LineMap> maps_;

 private:
  const RelaxKernels& kernels_ = simd::kernels<RelaxKernels>();
};

// The lines of a lattice in three dimensions, as the caller has numbered them.
class VolumeLines final : public LineProjector {
 public:
  // For each view: the line through the first voxel of each row, and the step from there.
  VolumeLines(int width, int plane, std::vector<std::vector<int32_t>> firsts,
              const std::vector<int>& steps);
  VolumeLines(const VolumeLines&) = delete;

  int plane() const override { return plane_; }
  float greatest_sum() const override;

 private:
  int plane_;
  std::vector<std::vector<int32_t>> firsts_;
};

}  // namespace dtomo::relax
