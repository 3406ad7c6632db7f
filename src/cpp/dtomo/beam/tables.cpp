#include "dtomo/beam/tables.h"

#include <algorithm>
#include <cmath>

namespace dtomo::beam {
namespace {

struct Wedges {
  bool flat;
  bool falling;  // the rays move to the left as they move along the detector
  std::vector<double> places;
  std::vector<int> cells;
};

// Puts the rays from left to right, and leaves out the rows behind the source.
Run lay_out(const Shadow& view, int rows, Wedges wedges) {
  if (wedges.falling) {
    std::reverse(wedges.places.begin(), wedges.places.end());
    std::reverse(wedges.cells.begin(), wedges.cells.end());
  }
  Run run{wedges.flat, std::move(wedges.cells), 0, rows};
  wedges.places.resize(wedges.places.size() + simd::max_lanes, wedges.places.back());
  const auto ray_of = [&](double place) {
    return run.flat ? transposed(ray_at(view, place)) : ray_at(view, place);
  };
  for (const double place : wedges.places) {
    const Plane ray = ray_of(place);
    const double slope = -ray.per_row / ray.per_column;
    const double start = 0.5 - ray.at_origin / ray.per_column - std::abs(slope) / 2;
    run.columns.push_back(start);
    run.starts.push_back(static_cast<uint32_t>(static_cast<int64_t>(start * whole_pixel)));
    run.slopes.push_back(static_cast<int32_t>(slope * whole_pixel + std::copysign(0.5, slope)));
    run.remainders.push_back(static_cast<float>(slope * whole_pixel - run.slopes.back()));
  }

  // The first ray has a depth of 0 at the source.
  const Plane depth = run.flat ? transposed(view.depth) : view.depth;
  const Plane ray = ray_of(wedges.places[0]);
  const double across = depth.per_column / ray.per_column;
  if (const double rise = depth.per_row - across * ray.per_row; rise != 0) {
    const double source = (across * ray.at_origin - depth.at_origin) / rise;
    (rise > 0 ? run.begin : run.end) = static_cast<int>(std::clamp<double>(source + 1, 0, rows));
  }
  return run;
}

// Cuts the cells in the image's shadow at the diagonals, and wherever a wedge would be too wide.
std::vector<Wedges> cut_up(const Shadow& view, int height, int width) {
  std::vector<Wedges> runs;
  double first = view.cells, last = 0, deepest = 0;
  for (const double row : {-0.5, height - 0.5}) {
    for (const double column : {-0.5, width - 0.5}) {
      const double depth = at(view.depth, row, column);
      const double place = view.centre + at(view.across, row, column) / std::max(depth, 1e-9);
      first = std::min(first, place);
      last = std::max(last, place);
      deepest = std::max(
          deepest, depth + 2 * simd::max_lanes *
                               (std::abs(view.depth.per_row) + std::abs(view.depth.per_column)));
    }
  }
  const auto diagonal = [&](double sign) {
    const double rate = view.depth.per_column + sign * view.depth.per_row;
    return rate == 0 ? -1
                     : view.centre + (view.across.per_column + sign * view.across.per_row) / rate;
  };
  const double cuts[] = {diagonal(1), diagonal(-1)};
  last = std::min<double>(last + 0.01, view.cells);
  for (double from = std::max(first - 0.01, 0.0), to; from < last; from = to) {
    const int cell = static_cast<int>(from);
    to = std::min(cell + 1.0, last);
    for (const double cut : cuts) to = cut > from ? std::min(to, cut) : to;
    const Plane one = ray_at(view, from), other = ray_at(view, to);
    const bool flat =
        std::abs(one.per_row + other.per_row) > std::abs(one.per_column + other.per_column);
    const double rates[] = {flat ? one.per_row : one.per_column,
                            flat ? other.per_row : other.per_column};
    const bool falling = rates[0] < 0;
    if (runs.empty() || runs.back().flat != flat || runs.back().falling != falling) {
      runs.push_back({flat, falling, {from}, {}});
    }
    const double gap = (to - from) * deepest / std::min(std::abs(rates[0]), std::abs(rates[1]));
    for (int part = 1, parts = static_cast<int>(gap / widest_gap) + 1; part <= parts; ++part) {
      runs.back().places.push_back(from + (to - from) * part / parts);
      runs.back().cells.push_back(cell);
    }
  }
  return runs;
}

}  // namespace

std::vector<float> slants_of(const Shadow& view) {
  std::vector<float> slants(view.cells);
  for (int cell = 0; cell < view.cells; ++cell) {
    const Plane ray = ray_at(view, cell + 0.5);
    slants[cell] =
        view.spacing * std::sqrt(ray.per_column * ray.per_column + ray.per_row * ray.per_row);
  }
  return slants;
}

Fan Run::through(const Band& band) const {
  Fan fan{columns.data(), starts.data(), slopes.data(), remainders.data(), 0, 0};
  const auto first_that_passes = [&](double column, auto choose) {
    const auto falls_short = [&](const double& each) {
      const int ray = static_cast<int>(&each - fan.columns);
      const int bottom = band.top + band.rows - 1;
      return choose(column_at(fan, ray, band.top), column_at(fan, ray, bottom)) < column;
    };
    const double* end = fan.columns + cells.size() + 1;
    return static_cast<int>(std::partition_point(fan.columns, end, falls_short) - fan.columns);
  };
  fan.begin = first_that_passes(-widest_gap - 1, [](double a, double b) { return std::max(a, b); });
  fan.end = first_that_passes(band.width + 1, [](double a, double b) { return std::min(a, b); });
  return fan;
}

ViewTables::ViewTables(const Shadow& view, int height, int width)
    : slants(slants_of(view)),
      reach(view.taps / 2 + 1),
      margin(edge_margin(reach)),
      scales(view.cells + 2 * margin),
      halves(scales),
      narrows(scales) {
  for (Wedges& each : cut_up(view, height, width)) {
    const int rows = each.flat ? width : height;
    runs.push_back(lay_out(view, rows, std::move(each)));
  }
  for (int edge = 0; edge <= view.cells; ++edge) {
    const Plane ray = ray_at(view, edge);
    const float a = std::max(std::abs(ray.per_column), 1e-7 / view.spacing);
    const float b = std::max(std::abs(ray.per_row), 1e-7 / view.spacing);
    scales[margin + edge] = 1 / (a * b);
    narrows[margin + edge] = std::min(a, b);
    widest_half = std::max(widest_half, halves[margin + edge] = (a + b) / 2);
  }
}

}  // namespace dtomo::beam
