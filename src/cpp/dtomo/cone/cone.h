#pragma once

#include <array>
#include <vector>

#include "dtomo/cone/kernels.h"

namespace dtomo::cone {

// One view, as View describes it, but with places counted from the middle of the first cell or row.
// Each function has its rates along rows, columns and slices, and then its value at the first
// voxel.
struct Sight {
  std::array<double, 4> across, down, depth;  // the last must be above 0 in all of the volume
  double centre, centre_row;
  double bend;
};

struct Layout {
  int height, width, depth;
  int cells, rows;
  double cell;  // the side of a typical one, in voxels
  std::vector<Sight> views;
};

// Views of a volume from any points or directions, on flat or cylindrical detectors. It stores no
// matrix.
//
// A volume is indexed [row][column][slice], for on an upright detector a column of voxels falls on
// the same cells. To the relaxation, each such column is a row of an image. A view's lines are
// indexed [cell][margin + row], with `stride` lines to a cell. Those that are no rows see nothing
// in particular, and must be 0 in a back projection. A voxel's weights in a view add up to about 1.
class Cone : public relax::Projector {
 public:
  explicit Cone(const Layout& layout);

  int margin() const { return views_[0].margin; }
  int stride() const { return views_[0].stride; }

  int height() const override { return height_ * plane(); }
  int width() const override { return views_[0].slices; }
  int plane() const override { return views_[0].width; }
  int views() const override { return static_cast<int>(views_.size()); }
  int lines(int) const override { return views_[0].cells * stride(); }
  relax::Detector detector(int) const override { return {views_[0].cells, 1}; }
  float greatest_sum() const override { return greatest_sum_; }
  int cost() const override { return upright_ ? 3 : 8; }

  void forward(int view, relax::Batch batch, float unit, int32_t* sums) const override {
    kernels_.tally(views_[view], batch, nullptr, {sums, nullptr, unit});
  }
  void forward_pair(int view, relax::Batch batch, float* seconds,
                    relax::Tally tally) const override {
    kernels_.tally(views_[view], batch, seconds, tally);
  }
  void back(int view, const float* per_line, relax::Batch batch) const override {
    kernels_.back(views_[view], per_line, batch);
  }

 private:
  int height_;
  bool upright_ = true;  // in all views, which has faster kernels
  float greatest_sum_;
  std::vector<View> views_;
  ConeKernels::Segments kernels_;
};

}  // namespace dtomo::cone
