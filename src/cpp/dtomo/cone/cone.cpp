#include "dtomo/cone/cone.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace dtomo::cone {
namespace {

const ConeKernels& cone_kernels() { return simd::kernels<ConeKernels>(); }

// Calls job(i) for each i below `count`, some at a time, with the checkpoint in between.
template <class Job>
void in_rounds(int count, int each, Team& team, const Checkpoint& checkpoint, Job job) {
  each = std::min(each * team.size(), Team::max_parts);
  for (int first = 0; first < count; first += each) {
    checkpoint();
    team.run(std::min(each, count - first), true, [&](int part, int) { job(first + part); });
  }
}

}  // namespace

Cone::Cone(const Layout& given) : height_(given.height) {
  const auto reach = [](double at, int side) { return std::max(at + 0.5, side - 0.5 - at); };
  const double radius =
      std::hypot(reach(given.axis_row, given.height), reach(given.axis_column, given.width));
  const double most = given.source / (given.source - radius) / given.cell;
  const double least = given.source / (given.source + radius) / given.cell;
  if (given.angles.empty() || given.angles.size() != given.centres.size() ||
      std::min({given.height, given.width, given.depth, given.cells, given.rows}) < 1) {
    throw std::invalid_argument("a cone needs voxels, cells, and a centre for each view");
  }
  if (!(radius < given.source && most <= most_ratio && least * most_ratio >= 1))
    throw std::invalid_argument("a voxel's shadow is too unlike a cell");
  const int margin = static_cast<int>((simd::max_lanes + 1) * most) + 2 * simd::max_lanes;
  if (1.0 * given.height * given.width * (given.depth + relax::segment_width) >= 0x1p31 ||
      1.0 * given.cells * (given.rows + 2.0 * margin) >= 0x1p31) {
    throw std::invalid_argument("the cone is too large to take in one piece");
  }
  const double slant = std::hypot(1, reach(given.orbit, given.depth) / (given.source - radius));
  greatest_sum_ = 2 * radius * slant * given.cell * given.cell + 1;
  for (size_t i = 0; i < given.angles.size(); ++i) {
    const double turn = given.angles[i] * (std::acos(-1.0) / 180);
    const auto f = [](double value) { return static_cast<float>(value); };
    views_.push_back({given.width, given.depth, given.cells, given.rows, margin, f(std::cos(turn)),
                      f(std::sin(turn)), f(given.source), f(given.cell), f(given.axis_row),
                      f(given.axis_column), f(given.orbit + 0.5), f(given.centres[i] + 0.5),
                      f(given.centre_row + 0.5)});
  }
}

void Cone::forward(int view, relax::Batch batch, float unit, int32_t* sums) const {
  cone_kernels().tally(views_[view], batch, nullptr, {sums, nullptr, unit});
}

void Cone::forward_pair(int view, relax::Batch batch, float* seconds, relax::Tally tally) const {
  cone_kernels().tally(views_[view], batch, seconds, tally);
}

void Cone::back(int view, const float* per_line, relax::Batch batch) const {
  cone_kernels().back(views_[view], per_line, batch);
}

void Cone::sweep(int from, const float* steps, relax::Batch logits, float sharpness, int to,
                 relax::Tally tally) const {
  constexpr int most = 128;
  alignas(64) float values[most * relax::segment_width], slopes[most * relax::segment_width];
  for (int first = 0; first < logits.count; first += most) {
    const relax::Batch some{logits.segments + first,
                            logits.values + int64_t{first} * relax::segment_width,
                            std::min(most, logits.count - first)};
    back(from, steps, some);
    cone_kernels().soften(some, sharpness, values, slopes);
    forward_pair(to, {some.segments, values, some.count}, slopes, tally);
  }
}

void Cone::project(const float* volume, float* sums, Team& team,
                   const Checkpoint& checkpoint) const {
  const int64_t count = lines(0);
  std::fill_n(sums, views() * count, 0.0f);
  // So many rows go through all views while they are in the cache.
  const int rows = static_cast<int>(std::max<int64_t>((1 << 20) / (int64_t{plane()} * width()), 1));
  for (int row = 0; row < height_; row += rows) {
    in_rounds(views(), 16, team, checkpoint, [&](int view) {
      cone_kernels().project(views_[view], volume, row, std::min(row + rows, height_),
                             sums + view * count);
    });
  }
}

void Cone::back_project(const float* sums, float* volume, Team& team,
                        const Checkpoint& checkpoint) const {
  const int64_t count = lines(0), voxels = int64_t{plane()} * width();
  in_rounds(height_, 8, team, checkpoint, [&](int row) {
    std::fill_n(volume + row * voxels, voxels, 0.0f);
    for (int view = 0; view < views(); ++view)
      cone_kernels().back_project(views_[view], sums + view * count, row, volume + row * voxels);
  });
}

}  // namespace dtomo::cone
