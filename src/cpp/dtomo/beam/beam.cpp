#include "dtomo/beam/beam.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace dtomo::beam {
namespace {

Shadow shadow(const Scanner& scanner, double degrees, double shift) {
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
          static_cast<float>(scanner.centre + shift + 0.5),
          static_cast<float>(scanner.spacing),
          scanner.cells,
          static_cast<int>(std::ceil(widest * (1 - 1e-9))) + 1,
          std::isfinite(scanner.source)};
}

}  // namespace

Beam::Beam(const Scanner& scanner) : height_(scanner.height), width_(scanner.width) {
  if (height_ < 1 || width_ < 1 || scanner.cells < 1 || scanner.angles.empty() ||
      !(scanner.spacing > 0)) {
    throw std::invalid_argument("a scanner needs pixels, cells and angles");
  }
  for (size_t view = 0; view < scanner.angles.size(); ++view) {
    const double shift = scanner.shifts.empty() ? 0 : scanner.shifts.at(view);
    shadows_.push_back(shadow(scanner, scanner.angles[view], shift));
  }
  // Twice the diagonal, to allow for the approximate shadows near a source.
  greatest_sum_ = static_cast<float>(2 * std::hypot(height_, width_) * scanner.spacing);
}

}  // namespace dtomo::beam
