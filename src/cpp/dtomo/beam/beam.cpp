#include "dtomo/beam/beam.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace dtomo::beam {
namespace {

std::vector<Sight> sights_of(const Scanner& scanner) {
  const auto plane = [&](double per_x, double per_y, double at_axis) {
    return Plane{per_x, -per_y, at_axis - per_x * scanner.axis_column + per_y * scanner.axis_row};
  };
  std::vector<Sight> sights;
  for (size_t view = 0; view < scanner.angles.size(); ++view) {
    const double radians = std::fmod(scanner.angles[view], 360) * (std::acos(-1.0) / 180);
    const double cos = std::cos(radians), sin = std::sin(radians);
    const double shift = scanner.shifts.empty() ? 0 : scanner.shifts.at(view);
    sights.push_back({plane(cos / scanner.spacing, sin / scanner.spacing, 0),
                      plane(-sin / scanner.source, cos / scanner.source, 1), scanner.centre + shift,
                      0});
  }
  return sights;
}

// The most cells that a pixel's shadow spans.
double widest_shadow(const Sight& view, int height, int width) {
  double widest = 0;
  for (int row : {0, height - 1}) {
    for (int column : {0, width - 1}) {
      const double near = at(view.depth, row, column), middle = at(view.across, row, column) / near;
      if (!(near > 0)) throw std::invalid_argument("the source must lie outside the image");
      const double by_column = view.across.per_column - middle * view.depth.per_column;
      const double by_row = view.across.per_row - middle * view.depth.per_row;
      widest = std::max(widest, (std::abs(by_column) + std::abs(by_row)) / near);
    }
  }
  if (!(widest < 1e6)) throw std::invalid_argument("a pixel covers too many cells");
  return widest;
}

}  // namespace

Beam::Beam(const Scanner& scanner)
    : Beam(scanner.height, scanner.width, sights_of(scanner), scanner.cells, scanner.spacing) {}

Beam::Beam(int height, int width, const std::vector<Sight>& views, int cells, double spacing)
    : height_(height), width_(width) {
  if (height < 1 || width < 1 || cells < 1 || views.empty() || !(spacing > 0)) {
    throw std::invalid_argument("a scanner needs pixels, cells and angles");
  }
  for (const Sight& view : views) {
    const double widest = widest_shadow(view, height, width);
    const double mass = spacing * std::hypot(view.across.per_column, view.across.per_row);
    shadows_.push_back({view.across, view.depth, static_cast<float>(view.centre + 0.5),
                        static_cast<float>(spacing), cells,
                        static_cast<int>(std::ceil(widest * (1 - 1e-9))) + 1,
                        view.depth.per_column != 0 || view.depth.per_row != 0,
                        static_cast<float>(mass), static_cast<float>(view.bend)});
    curved_ |= view.bend != 0;
  }
  // Twice the diagonal, to allow for the approximate shadows near a source.
  greatest_sum_ = static_cast<float>(2 * std::hypot(height, width) * spacing);
}

}  // namespace dtomo::beam
