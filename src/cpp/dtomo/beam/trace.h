// Forward projection of whole images, for kernels.cpp only: see simd/vector.h.
//
// A pixel's weight in a cell is the area that they share, over the pixel's depth. Each lane follows
// one ray through the rows, so that nothing has to be scattered.
#pragma once

#include "dtomo/beam/kernels.h"
#include "dtomo/simd/vector.h"

namespace dtomo::beam {
namespace {

using namespace simd;

// Neighbouring rays, each with the wedge up to the next. Those that count fit one vector of pixels.
struct Bundle {
  int origin;                   // a column
  int32_t start, slope;         // of the first ray, from the origin
  Ints spreads, spread_slopes;  // from the first ray to each
  Ints gaps, gap_slopes;        // from each ray to the next
  Floats drifts;                // how far each ray moves in a row, either way
};

struct Areas {
  Floats whole;  // of the pixels from a ray's own up to that of the next
  Floats left;   // what lies left of the ray, from its own pixel on
};

// How a fan's pixels are divided by their depths. Across a window the inverses lie on a straight
// line, to five digits, unless the depth changes by more than `most_change` from its middle.
enum class Depths { none, by_line, each };
constexpr double most_change = 0.003;
constexpr float least_depth = 1e-6f;  // a band's margin may lie behind the source, but is empty

// A ray's way through a row begins in its `own` pixel. It leaves a strip of that on its left. If it
// goes on into the pixel `after`, a triangle is of that one.
//
// Where no gap is under a pixel, the wedges are `wide`, and each has its own pixel to itself.
template <Depths depths, bool wide>
[[gnu::noinline]] Areas trace_bundle(const Band band, const Bundle& bundle) {
  // Each row's window is found beforehand, a vector of rows at a time.
  int32_t offsets[band_rows], phases[band_rows];
  float middles[band_rows], rates[band_rows];  // of its depths, or of their inverses
  const Floats lane = to_floats(lane_indices()), from_middle = lane - lanes / 2.0f;
  const float per_column = band.depth.per_column, per_row = band.depth.per_row;
  Ints place = bundle.start + bundle.slope * lane_indices(), line = band.stride * lane_indices();
  Floats at_origin = float(at(band.depth, band.top, bundle.origin + lanes / 2)) + per_row * lane;
  for (int row = 0; row < band.rows; row += lanes) {
    const Ints first = place >> place_bits;
    const Ints column = min(max(bundle.origin + first, Ints{} - band_margin), Ints{} + band.width);
    store(offsets + row, line + column);
    store(phases + row, place & (whole_pixel - 1));
    const Floats depth = at_origin + per_column * to_floats(first);
    if constexpr (depths == Depths::each) store(middles + row, depth);
    if constexpr (depths == Depths::by_line) {
      const Floats inverse = 1 / max(depth, splat(least_depth));
      store(middles + row, inverse);
      store(rates + row, -per_column * inverse * inverse);
    }
    place += bundle.slope * lanes;
    line += band.stride * lanes;
    at_origin += per_row * lanes;
  }

  const Floats short_of_next = (bundle.drifts - 1) * float(whole_pixel);
  Ints spreads = bundle.spreads, to_second = 2 * whole_pixel - 1 - bundle.gaps;
  Floats owns{}, whole{}, strips{}, triangles{};
#pragma GCC unroll 4
  for (int row = 0; row < band.rows; ++row) {
    Floats window = load(band.pixels + offsets[row]);
    Floats later = load(band.pixels + offsets[row] + 1);
    if constexpr (depths == Depths::by_line) {
      const Floats inverses = middles[row] + rates[row] * from_middle;
      window *= inverses;
      later *= inverses + rates[row];
    } else if constexpr (depths == Depths::each) {
      const Floats depth = middles[row] + per_column * from_middle;
      window /= max(depth, splat(least_depth));
      later /= max(depth + per_column, splat(least_depth));
    }
    const Ints places = phases[row] + spreads;
    const Ints pixel = places >> place_bits, phase = places & (whole_pixel - 1);
    const Floats own = pick(window, pixel), after = pick(later, pixel);
    owns += own;
    if constexpr (!wide) whole += Floats(Ints(own) & (phase > to_second - whole_pixel));
    whole += Floats(Ints(after) & (phase > to_second));
    const Floats past = to_floats(phase), overlap = max(past + short_of_next, Floats{});
    strips += past * own;
    triangles += (overlap * overlap) * (after - own);
    if constexpr (depths != Depths::none) {
      spreads += bundle.spread_slopes;
      to_second -= bundle.gap_slopes;
    }
  }
  constexpr float unit = 1.0f / whole_pixel;
  const Floats corners = triangles * (unit * unit) / max(2 * bundle.drifts, splat(1e-12f));
  return {wide ? whole + owns : whole, strips * unit + 0.5f * bundle.drifts * owns + corners};
}

// The rays from the first on, in that row of the image.
inline Bundle bundle_at(const Fan& rays, int first, int row) {
  using Wrapping = uint32_t __attribute__((vector_size(4 * lanes)));
  const auto places_from = [&](int ray) {
    const Ints rest = to_ints(load(rays.remainders + ray) * float(row));
    return load<Wrapping>(rays.starts + ray) + load<Wrapping>(rays.slopes + ray) * uint32_t(row) +
           Wrapping(rest);
  };
  const Wrapping own = places_from(first), next = places_from(first + 1);
  const Ints slopes = load<Ints>(rays.slopes + first);
  const int origin = static_cast<int>(column_at(rays, first, row));
  return {origin,
          static_cast<int32_t>(own[0] - (uint32_t(origin) << place_bits)),
          slopes[0],
          Ints(own - own[0]),
          slopes - slopes[0],
          Ints(next - own),
          load<Ints>(rays.slopes + first + 1) - slopes,
          abs(to_floats(slopes)) / whole_pixel};
}

// How many lanes, from the first on, are set.
inline int leading(Ints mask) { return __builtin_ctz(~greater_bits(Floats{}, to_floats(mask))); }

template <Depths depths>
void trace_within(const Band& band, const Fan& rays, double* areas) {
  const int rows = band.rows;
  for (int first = rays.begin, count; first < rays.end; first += count) {
    const Bundle bundle = bundle_at(rays, first, band.top);
    const Ints spreads = max(bundle.spreads, bundle.spreads + (rows - 1) * bundle.spread_slopes);
    const Ints gaps = min(bundle.gaps, bundle.gaps + (rows - 1) * bundle.gap_slopes);
    count = min(leading(spreads <= (lanes - 1) * whole_pixel), rays.end - first);
    const bool wide = leading(gaps >= whole_pixel) >= count;
    const Areas found =
        wide ? trace_bundle<depths, true>(band, bundle) : trace_bundle<depths, false>(band, bundle);

    const Ints counts = lane_indices() < count;
    const Floats left = counts ? found.left : Floats{};
    const Floats ending = left + shifted<1>(Floats{}, counts ? found.whole - left : Floats{});
    for (int i = 0; i < lanes; ++i) areas[first + i] += ending[i];
    if (count == lanes) areas[first + lanes] += found.whole[lanes - 1] - left[lanes - 1];
  }
}

void trace(const Band& band, const Fan& rays, double* areas) {
  if (!band.fan) return trace_within<Depths::none>(band, rays, areas);
  const double nearest =
      min(at(band.depth, band.top, 0), at(band.depth, band.top, band.width - 1)) +
      min(band.depth.per_row * (band.rows - 1), 0.0);
  const bool is_far = __builtin_fabs(band.depth.per_column) * lanes / 2 < most_change * nearest;
  (is_far ? trace_within<Depths::by_line> : trace_within<Depths::each>)(band, rays, areas);
}

void copy_band(const float* image, int64_t columns, bool flat, const Band& band) {
  for (int row = 0; !flat && row < band.rows; ++row) {
    const float* from = image + (band.top + row) * columns;
    __builtin_memcpy(band.pixels + row * band.stride, from, band.width * sizeof *from);
  }
  for (int left = 0; flat && left < band.width; left += lanes) {
    for (int row = 0; row < band.rows; row += lanes) {
      Floats tile[lanes];
#pragma GCC unroll 16
      for (int i = 0; i < lanes; ++i) {
        const float* from = image + min(left + i, band.width - 1) * columns + band.top + row;
        tile[i] = load_some(from, band.rows - row);
        if (left + i + lanes < band.width) __builtin_prefetch(from + lanes * columns);
      }
      transpose(tile);
#pragma GCC unroll 16
      for (int i = 0; i < lanes; ++i) store(band.pixels + (row + i) * band.stride + left, tile[i]);
    }
  }
  for (int row = 0; row < band.rows; ++row) {
    float* own = band.pixels + row * band.stride;
    __builtin_memset(own - band_margin, 0, band_margin * sizeof *own);
    __builtin_memset(own + band.width, 0, band_margin * sizeof *own);
  }
}

}  // namespace
}  // namespace dtomo::beam
