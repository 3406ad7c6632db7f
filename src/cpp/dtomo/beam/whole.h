// Projection of whole images, for kernels.cpp only: see simd/vector.h.
//
// A pixel's weight in a cell is the area that they share, over the pixel's depth. Forward
// projection follows the rays and back projection the pixels, so that neither has to scatter.
#pragma once

#include "dtomo/beam/kernels.h"
#include "dtomo/simd/vector.h"

namespace dtomo::beam {
namespace {

using namespace simd;

constexpr int smear_rows = lanes == 16 ? 4 : 1;  // at once: as many as there are registers for
// A window holds the rays of a vector, two pixels before them and two after, and one for rounding.
constexpr double widest_gap = has_shuffles ? (2 * lanes - 5.0) / (lanes - 1) : 1.9;

inline Floats next_lanes(Floats values) {
  return Floats(pick(Ints(values), min(lane_indices() + 1, Ints{} + (lanes - 1))));
}

// How a fan's pixels are divided by their depths: by a series from one of them, unless the source
// is so near that neighbours differ by more than `series_step`.
enum class Depths { none, by_series, each };
constexpr double series_step = 0.003;

// The areas between neighbouring rays, which lie at x + slope * row from column `origin`.
//
// A ray's way through a row begins in some pixel k. The area on its left is that of the pixels
// before k, and a strip of that one. If the ray goes on into the next, a triangle is of that.
template <Depths depths>
inline Floats trace_vector(const Band band, int begin, int end, int origin, Floats x,
                           Floats slope) {
  // Each row's window is found beforehand, which lets the processor overlap more rows.
  int32_t offsets[band_rows];
  float rows[band_rows], firsts[band_rows], first_depths[band_rows];
  const float per_column = band.depth.per_column, per_row = band.depth.per_row;
  for (int row = 0; row < band_rows; row += lanes) {
    const Ints own = row + lane_indices(), first = to_ints(x[0] + slope[0] * to_floats(own)) - 2;
    const Ints column = min(max(origin + first, Ints{} - band_margin),
                            Ints{} + (band.width + band_margin - 2 * max_lanes));
    store(offsets + row, own * band.stride + column);
    store(rows + row, to_floats(own));
    store(firsts + row, to_floats(first));
    store(first_depths + row, float(at(band.depth, 0, origin)) + per_row * to_floats(own) +
                                  per_column * to_floats(first));
  }
  const Floats half = 0.5f * abs(slope), leftmost = x - 0.5f - half, short_of_next = 2 * half - 1;
  Floats between{}, strips{}, triangles{};
  // The margin may lie behind the source, but is empty.
  const auto inverse = [](Floats value) { return 1 / max(value, splat(1e-6f)); };
#pragma GCC unroll 2
  for (int row = begin; row < end; ++row) {
    const Window<has_shuffles> pixels(band.pixels + offsets[row]);
    const Floats place = (leftmost - firsts[row]) + slope * rows[row];
    const Ints first = to_ints(place), next = Ints(next_lanes(Floats(first)));
    const Ints k = has_shuffles ? first : min(max(first, Ints{}), Ints{} + 2 * max_lanes - 2);
    Floats own = pixels[k], after = pixels[k + 1];
    const Floats past = fraction(place);
    if constexpr (depths != Depths::none) {
      const Floats depth = first_depths[row] + per_column * to_floats(first),
                   scale = inverse(depth);
      own *= scale;
      after *=
          depths == Depths::each ? inverse(depth + per_column) : scale * (1 - per_column * scale);
    }
    between = next > k ? between + own : between;
    between = next > k + 1 ? between + after : between;
    const Floats overlap = max(past + short_of_next, Floats{});
    strips += (past + half) * own;
    triangles += (overlap * overlap) * (after - own);
  }
  const Floats left = strips + triangles / max(4 * half, splat(1e-12f));
  return between + (next_lanes(left) - left);
}

void trace(const Band& band, const Fan& rays, double* areas) {
  const int begin = max(rays.begin - band.top, 0), end = min(rays.end - band.top, band.rows);
  const double step = max(band.depth.per_column, -band.depth.per_column);
  const double nearest = min(at(band.depth, 0, 0), at(band.depth, 0, band.width - 1)) +
                         min(band.depth.per_row * (band.rows - 1), 0.0);
  const auto traced = !band.fan                      ? trace_vector<Depths::none>
                      : step < series_step * nearest ? trace_vector<Depths::by_series>
                                                     : trace_vector<Depths::each>;
  for (int first = 0; begin < end && first + 1 < rays.count; first += lanes - 1) {
    const int count = min(lanes, rays.count - first);
    const double *starts = rays.starts + first, *slopes = rays.slopes + first;
    const auto at = [&](int ray, int row) { return starts[ray] + slopes[ray] * (band.top + row); };
    const double least = min(at(0, begin), at(0, end - 1));
    if (least > band.width || max(at(count - 1, begin), at(count - 1, end - 1)) < -1) continue;
    // Small numbers keep their precision as floats, and positive ones are rounded down.
    const int origin = static_cast<int>(least) - 3;
    Floats x, slope;
    for (int i = 0; i < lanes; ++i) x[i] = at(i, 0) + (1 - origin), slope[i] = slopes[i];
    const Floats found = traced(band, begin, end, origin, x, slope);
    for (int i = 0; i < lanes; ++i) areas[first + i] += found[i];  // the last is 0
  }
}

// A pixel takes the value of the cell under its centre. For each edge nearby, the share of the
// pixel beyond it then takes the step in value there.
template <bool fan, bool near, int fixed_reach>
inline void smear_within(const Shadow& view, const Edges edges, const Rows rows, int reach,
                         int lead) {
  reach = fixed_reach ? fixed_reach : reach;
  const float per_across = view.across.per_column, per_depth = view.depth.per_column;
  const float last = view.cells + 2 * edges.reach + 1, centre = view.centre + edges.reach + 1;
  const Floats half = splat(*edges.halves), narrow = splat(*edges.narrows);
  float across[smear_rows], depth[smear_rows];
  for (int row = 0; row < smear_rows; ++row) {
    const int own = rows.top + min(row, rows.count - 1);
    across[row] = at(view.across, own, 0) + (fan ? 0 : centre), depth[row] = at(view.depth, own, 0);
  }
  int32_t firsts[lanes];
  Floats inverses[lanes][smear_rows] = {};
  Floats columns = to_floats(lane_indices());
  for (int column = 0; column < rows.width; column += lanes, columns += float(lanes)) {
    // The rows share their windows, which hold only zeros if they are far off the detector. Those
    // of many vectors are found at once, and so are their places, so that nothing need wait.
    if (column % (lanes * lanes) == 0) {
      const Floats own = min(to_floats(column + lanes * lane_indices()), splat(rows.width - 1));
      const Floats middle = across[0] + per_across * own;
      const Floats place = fan ? middle / (depth[0] + per_depth * own) + centre : middle;
      store(firsts, to_ints(min(max(place, splat(-2 * lanes)), splat(last + 2 * lanes))) - lead);
      for (int i = 0; fan && i < lanes && column + i * lanes < rows.width; ++i) {
        for (int row = 0; row < smear_rows; ++row) {
          inverses[i][row] = 1 / (depth[row] + per_depth * (columns + float(i * lanes)));
        }
      }
    }
    const int first = firsts[column / lanes % lanes], start = first - edges.reach - 1;
    Floats places[smear_rows], distances[smear_rows], magnifications[smear_rows];
#pragma GCC unroll 8
    for (int row = 0; row < smear_rows; ++row) {
      distances[row] = fan ? depth[row] + per_depth * columns : splat(1);
      magnifications[row] = fan ? inverses[column / lanes % lanes][row] : splat(1);
      const Floats middle = across[row] + per_across * columns;
      const Floats place = fan ? middle * magnifications[row] + centre : middle;
      places[row] = near ? place : min(max(place, Floats{}), splat(last));
    }
    const Window<near> values(edges.values + start), steps(edges.steps + start);
    const Window<near && fan> halves(edges.halves + start), narrows(edges.narrows + start);
    const auto beyond = [&](Ints edge, Floats way) {
      const Floats cut = max((fan ? halves[edge] : half) - way, Floats{});
      const Floats corner = min(cut, fan ? narrows[edge] : narrow);
      return corner * (cut - 0.5f * corner) * steps[edge];
    };
#pragma GCC unroll 8
    for (int row = 0; row < smear_rows; ++row) {
      const Ints cells = to_ints(places[row]), own = cells - first;
      const Floats distance = distances[row], past = (places[row] - to_floats(cells)) * distance;
      Floats total = values[own];
      for (int i = 0; i < reach; ++i) {
        total -= beyond(own - i, i ? past + float(i) * distance : past);
        total += beyond(own + (i + 1), float(i + 1) * distance - past);
      }
      float* out = rows.pixels + row * rows.stride + column;
      store(out, load(out) + total * magnifications[row]);
    }
  }
}

void smear_some(const Shadow& view, const Edges& edges, const Rows& rows) {
  // A pixel's shadow, and the way from one to the next, are greatest in a corner.
  double widest = 0, forth = 0, back = 0;
  for (int corner = 0; corner < 4; ++corner) {
    const int row = rows.top + corner / 2 * (rows.count - 1),
              column = corner % 2 * (rows.width - 1);
    const double magnification = 1 / at(view.depth, row, column);
    const double middle = at(view.across, row, column) * magnification;
    const double along = (view.across.per_column - middle * view.depth.per_column) * magnification;
    const double down = (view.across.per_row - middle * view.depth.per_row) * magnification;
    widest = max(widest, edges.widest_half * magnification);
    forth = max(forth, (lanes - 1) * max(along, 0.0) + (smear_rows - 1) * max(down, 0.0));
    back = max(back, (lanes - 1) * max(-along, 0.0) + (smear_rows - 1) * max(-down, 0.0));
  }
  const int reach = min(static_cast<int>(widest) + 1, edges.reach);
  const bool near = has_shuffles && forth + back + 2 * reach + 5 <= 2 * lanes;
  const int lead = near ? reach + 2 + static_cast<int>(back) : 0;
  constexpr decltype(&smear_within<true, true, 1>) cases[2][3] = {
      {smear_within<false, false, 0>, smear_within<false, has_shuffles, 0>,
       smear_within<false, has_shuffles, 1>},
      {smear_within<true, false, 0>, smear_within<true, has_shuffles, 0>,
       smear_within<true, has_shuffles, 1>}};
  const int kind = reach == 1 && (near || !has_shuffles) ? 2 : near;
  cases[view.fan][kind](view, edges, rows, reach, lead);
}

void smear(const Shadow& view, const Edges& edges, const Rows& rows) {
  for (int row = 0; row < rows.count; row += smear_rows) {
    const int count = min(smear_rows, rows.count - row);
    smear_some(view, edges,
               {rows.pixels + row * rows.stride, rows.stride, rows.top + row, count, rows.width});
  }
}

}  // namespace
}  // namespace dtomo::beam
