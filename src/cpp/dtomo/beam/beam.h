#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "dtomo/beam/kernels.h"
#include "dtomo/checkpoint.h"
#include "dtomo/relax/projector.h"
#include "dtomo/team.h"

namespace dtomo::beam {

// Lengths are in pixels. With x to the right and y up from the axis, the view at angle t has its
// cells along (cos t, sin t), and its source at source * (sin t, -cos t).
struct Scanner {
  int height;
  int width;
  std::vector<double> angles;  // in degrees
  int cells;
  double spacing;  // of the cells, as if the detector ran through the axis
  double centre;   // the cell on which the axis falls
  double axis_row;
  double axis_column;
  double source;                    // infinite for a parallel beam; it must lie outside the image
  std::vector<double> shifts = {};  // in cells: none, or what each view adds to the centre
};

// Any view. A pixel's centre falls on the cell centre + across / depth or, if the detector curves
// about the source, on centre + atan(bend * across / depth) / bend.
struct Sight {
  Plane across;
  Plane depth;  // about 1 in the image
  double centre;
  double bend;
};

struct ViewTables;

// Forward and back projection with no stored matrix. A cell's sum is the mean length of its rays
// within the object, times the spacing. So in a parallel beam a view adds up to the object's area.
class Beam final : public relax::Projector {
 public:
  explicit Beam(const Scanner& scanner);
  // The `spacing` is that of typical cells.
  Beam(int height, int width, const std::vector<Sight>& views, int cells, double spacing);

  // Images are stored row by row, and sums view by view. Each is the other's adjoint.
  void project(const float* image, double* sums, Team& team, const Checkpoint& checkpoint) const;
  void project(const float* image, float* sums, Team& team,
               const Checkpoint& checkpoint) const override;
  void back_project(const float* sums, float* image, Team& team,
                    const Checkpoint& checkpoint) const override;

  int height() const override { return height_; }
  int width() const override { return width_; }
  int views() const override { return static_cast<int>(shadows_.size()); }
  int lines(int view) const override { return shadows_[view].cells; }
  float greatest_sum() const override { return greatest_sum_; }
  int cost() const override { return 8; }
  const std::vector<Shadow>& shadows() const { return shadows_; }

  void forward(int view, relax::Batch batch, float unit, int32_t* sums) const override {
    kernels_.forward(shadows_[view], batch, unit, sums);
  }
  void forward_pair(int view, relax::Batch batch, float* seconds,
                    relax::Tally tally) const override {
    kernels_.forward_pair(shadows_[view], batch, seconds, tally);
  }
  void back(int view, const float* per_line, relax::Batch batch) const override {
    kernels_.back(shadows_[view], per_line, batch);
  }
  void sweep(int from, const float* steps, relax::Batch logits, float sharpness, int to,
             relax::Tally tally) const override {
    kernels_.sweep(shadows_[from], steps, logits, sharpness, shadows_[to], tally);
  }

 private:
  // A few numbers for each cell, made when a whole image is first projected.
  struct Tables {
    std::once_flag made;
    std::shared_ptr<const std::vector<ViewTables>> views;
  };
  const std::vector<ViewTables>& tables() const;

  int height_;
  int width_;
  float greatest_sum_ = 0;
  bool curved_ = false;  // then whole images go segment by segment
  std::vector<Shadow> shadows_;
  std::shared_ptr<Tables> tables_ = std::make_shared<Tables>();
  const BeamKernels& kernels_ = simd::kernels<BeamKernels>();
};

}  // namespace dtomo::beam
