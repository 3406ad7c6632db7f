#include "dtomo/beam/beam.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "dtomo/simd/padded.h"

namespace dtomo::beam {
namespace {

using relax::segment_width;

double at(const Plane& plane, int row, int column) {
  return plane.at_origin + plane.per_row * row + plane.per_column * column;
}

Shadow shadow(const Scanner& scanner, double degrees) {
  const double radians = std::fmod(degrees, 360) * (std::acos(-1.0) / 180);
  const double cos = std::cos(radians), sin = std::sin(radians);
  const auto plane = [&](double per_x, double per_y, double at_axis) {
    return Plane{per_x, -per_y, at_axis - per_x * scanner.axis_column + per_y * scanner.axis_row};
  };
  const Plane across = plane(cos / scanner.spacing, sin / scanner.spacing, 0);
  const Plane depth = plane(-sin / scanner.source, cos / scanner.source, 1);

  double widest = 0;
  for (int row : {0, scanner.height - 1}) {
    for (int column : {0, scanner.width - 1}) {
      const double near = at(depth, row, column), middle = at(across, row, column) / near;
      if (!(near > 0)) throw std::invalid_argument("the source must lie outside the image");
      const double by_column = across.per_column - middle * depth.per_column;
      const double by_row = across.per_row - middle * depth.per_row;
      widest = std::max(widest, (std::abs(by_column) + std::abs(by_row)) / near);
    }
  }
  if (!(widest < 1e6)) throw std::invalid_argument("a pixel covers too many cells");
  return {across,
          depth,
          static_cast<float>(scanner.centre + 0.5),
          static_cast<float>(scanner.spacing),
          scanner.cells,
          static_cast<int>(std::ceil(widest * (1 - 1e-9))) + 1,
          std::isfinite(scanner.source)};
}

// One row of an image as a batch of whole segments.
class Row {
 public:
  explicit Row(int width)
      : segments_((width + segment_width - 1) / segment_width),
        values_(segments_.size() * segment_width) {}

  relax::Batch batch(int row) {
    const int count = static_cast<int>(segments_.size());
    for (int i = 0; i < count; ++i) segments_[i] = {row, i * segment_width};
    return {segments_.data(), values_.data(), count};
  }

 private:
  std::vector<relax::Segment> segments_;
  std::vector<float> values_;
};

// Calls job(item, row) for items that cost so many pixels each, with checkpoints between.
template <class Job>
void share_out(int items, int64_t pixels, int width, Team& team, const Checkpoint& checkpoint,
               Job job) {
  std::vector<Row> rows(team.size(), Row(width));
  const int64_t most = std::clamp<int64_t>((1 << 22) / pixels, 1, Team::max_parts);
  const int at_once = std::max<int>(most, team.size());
  for (int first = 0; first < items; first += at_once) {
    checkpoint();
    team.run(std::min(at_once, items - first), items * pixels >= 1 << 17,
             [&](int part, int member) { job(first + part, rows[member]); });
  }
}

}  // namespace

Beam::Beam(const Scanner& scanner) : height_(scanner.height), width_(scanner.width) {
  if (height_ < 1 || width_ < 1 || scanner.cells < 1 || scanner.angles.empty() ||
      !(scanner.spacing > 0)) {
    throw std::invalid_argument("a scanner needs pixels, cells and angles");
  }
  for (double angle : scanner.angles) shadows_.push_back(shadow(scanner, angle));
  // Twice the diagonal, to allow for the approximate shadows near a source.
  greatest_sum_ = static_cast<float>(2 * std::hypot(height_, width_) * scanner.spacing);
}

void Beam::project(const float* image, double* sums, Team& team,
                   const Checkpoint& checkpoint) const {
  const int64_t cells = lines(0), pixels = int64_t{height_} * width_;
  std::fill_n(sums, views() * cells, 0.0);
  share_out(views(), pixels, width_, team, checkpoint, [&](int view, Row& scratch) {
    for (int row = 0; row < height_; ++row) {
      const relax::Batch batch = scratch.batch(row);
      std::copy_n(image + int64_t{row} * width_, width_, batch.values);
      kernels_.project(shadows_[view], batch, sums + view * cells);
    }
  });
}

void Beam::back_project(const float* sums, float* image, Team& team,
                        const Checkpoint& checkpoint) const {
  const int64_t cells = lines(0), pixels = int64_t{views()} * width_;
  simd::Padded<float> padded(views() * cells);
  std::copy_n(sums, padded.size(), padded.data());
  share_out(height_, pixels, width_, team, checkpoint, [&](int row, Row& scratch) {
    const relax::Batch batch = scratch.batch(row);
    std::fill_n(batch.values, batch.count * segment_width, 0.0f);
    for (int view = 0; view < views(); ++view) back(view, padded.data() + view * cells, batch);
    std::copy_n(batch.values, width_, image + int64_t{row} * width_);
  });
}

}  // namespace dtomo::beam
