#pragma once

#include <memory>
#include <vector>

#include "dtomo/beam/beam.h"
#include "dtomo/driven/kernels.h"

namespace dtomo::driven {

// Stands in for a beam::Beam within iterations, at a third to two thirds of the work.
//
// Forward projection is distance-driven (De Man and Basu, 2004): a cell gets the part of each row
// that lies between the rays at its edges, as a difference of that row's running totals. Back
// projection interpolates between the cells, and so is only nearly the adjoint. Both are right for
// a smooth image. At a sharp edge, a sum differs from the beam's by about a tenth of a pixel.
class Projector final : public relax::Projector {
 public:
  // It needs a flat detector, cells about as wide as pixels, and a source that is not very near.
  static bool suits(const beam::Beam& beam);
  explicit Projector(const beam::Beam& beam);

  void project(const float* image, float* sums, Team& team,
               const Checkpoint& checkpoint) const override;
  void back_project(const float* sums, float* image, Team& team,
                    const Checkpoint& checkpoint) const override;

  int height() const override { return height_; }
  int width() const override { return width_; }
  int views() const override { return static_cast<int>(views_.size()); }
  int lines(int view) const override { return views_[view].cells; }
  float greatest_sum() const override { return greatest_sum_; }
  int cost() const override { return 2; }

  void forward(int view, relax::Batch batch, float unit, int32_t* sums) const override {
    kernels_.tally(views_[view], batch, nullptr, {sums, nullptr, unit});
  }
  void forward_pair(int view, relax::Batch batch, float* seconds,
                    relax::Tally tally) const override {
    kernels_.tally(views_[view], batch, seconds, tally);
  }
  void back(int view, const float* per_line, relax::Batch batch) const override {
    kernels_.back(&views_[view], 1, &per_line, batch);
  }
  void back_all(const float* const* per_line, relax::Batch batch) const override {
    kernels_.back(views_.data(), views(), per_line, batch);
  }

 private:
  Crossings crossings_of(const beam::Shadow& view, bool flat);
  void add_bundles(const beam::Shadow& view, int64_t first_line);
  void trace(const float* image, const Bundle* begin, const Bundle* end, float* sums) const;

  int height_, width_;
  float greatest_sum_;
  std::vector<beam::Shadow> shadows_;
  std::vector<std::vector<float>> slants_;        // of each view's cells: see beam::ViewTables
  std::vector<std::shared_ptr<float[]>> tables_;  // that the views point to
  std::vector<View> views_;
  std::vector<float> blurs_;     // of each view's sums of a whole image
  std::vector<Bundle> bundles_;  // the flat ones last
  const DrivenKernels& kernels_ = simd::kernels<DrivenKernels>();
};

}  // namespace dtomo::driven
