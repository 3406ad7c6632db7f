#pragma once

#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/cone/kernels.h"
#include "dtomo/team.h"

namespace dtomo::cone {

// Lengths are in voxels. Places are counted from the middle of the first voxel, cell or row.
struct Layout {
  int height, width, depth;
  std::vector<double> angles;   // in degrees, as for a fan
  std::vector<double> centres;  // for each view: the cell on which the axis falls
  int cells, rows;
  double cell;  // its side at the axis
  double centre_row;
  double axis_row, axis_column, orbit;
  double source;
};

// A cone beam on a circular orbit, with a flat detector. It stores no matrix.
//
// A volume is indexed [row][column][slice], for a column of voxels along the axis falls on the same
// cells. To the relaxation, each such column is a row of an image. A view's lines are indexed
// [cell][margin + row], and those in the margins see nothing in particular. A voxel's weights in a
// view add up to about 1.
class Cone : public relax::Projector {
 public:
  explicit Cone(const Layout& layout);

  int cells() const { return views_[0].cells; }
  int margin() const { return views_[0].margin; }

  int height() const override { return height_ * plane(); }
  int width() const override { return views_[0].depth; }
  int plane() const override { return views_[0].width; }
  int views() const override { return static_cast<int>(views_.size()); }
  int lines(int) const override { return cells() * (views_[0].rows + 2 * margin()); }
  float greatest_sum() const override { return greatest_sum_; }
  int cost() const override { return 8; }

  std::vector<float> ordered(int view, const float* values) const override {
    return {values, values + lines(view)};
  }
  void forward(int view, relax::Batch batch, float unit, int32_t* sums) const override;
  void forward_pair(int view, relax::Batch batch, float* seconds,
                    relax::Tally tally) const override;
  void back(int view, const float* per_line, relax::Batch batch) const override;
  void sweep(int from, const float* steps, relax::Batch logits, float sharpness, int to,
             relax::Tally tally) const override;

  // Of a whole volume, in all views. The margins must be 0 for the second to be the adjoint.
  void project(const float* volume, float* sums, Team& team, const Checkpoint& checkpoint) const;
  void back_project(const float* sums, float* volume, Team& team,
                    const Checkpoint& checkpoint) const;

 private:
  int height_;
  float greatest_sum_;
  std::vector<View> views_;
};

}  // namespace dtomo::cone
