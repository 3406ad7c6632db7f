// Forward projection of whole images, band by band. For kernels.cpp only: see simd/vector.h.
#pragma once

#include "dtomo/driven/kernels.h"
#include "dtomo/simd/vector.h"

namespace dtomo::driven {
namespace {

using namespace simd;

// Turns a square tile, as the image has it, into running totals along the band's rows. The
// `carried` totals are those before it: a vector for each row or, if it is `flat`, one for all.
template <bool flat>
inline void add_up(Floats (&tile)[lanes], Floats* carried) {
#pragma GCC unroll 16
  for (int i = 0; i < lanes; ++i) {
    if (flat) {
      tile[i] = *carried += tile[i];
    } else {
      tile[i] = carried[i] + running_totals(tile[i]);
      carried[i] = pick(tile[i], Ints{} + (lanes - 1));
    }
  }
  if (flat) transpose(tile);
}

// The total that includes pixel k is stored at k, so the one before it is at k - 1.
template <bool flat>
[[gnu::flatten]] inline void accumulate_rows(const float* image, int64_t columns, Band& band) {
  const int width = band.width, stride = band.stride;
  for (int first = 0; first < band.rows; first += lanes) {
    const int rows = min(lanes, band.rows - first), top = band.top + first;
    float* totals = band.totals + first * stride;
    Floats carried[flat ? 1 : lanes] = {};
    int begin = width, end = 0, left = 0;
    for (; left < width; left += lanes) {
      const int lines = flat ? min(lanes, width - left) : rows, length = flat ? rows : width - left;
      const float* corner = image + (flat ? left * columns + top : top * columns + left);
      Floats tile[lanes];
      Ints bits{};
#pragma GCC unroll 16
      for (int i = 0; i < lanes; ++i) {
        tile[i] = i < lines ? load_some(corner + i * columns, length) : Floats{};
        bits |= Ints(tile[i]);
      }
      if (greater_bits(to_floats(bits & 0x7fffffff), Floats{})) {
        begin = min(begin, left);
        end = left + lanes;
      }
      add_up<flat>(tile, carried);
#pragma GCC unroll 16
      for (int i = 0; i < lanes; ++i) store(totals + i * stride + left, tile[i]);
    }
    for (int i = 0; i < lanes; ++i) {
      float* row = totals + i * stride;
      const Floats total = splat(flat ? carried[0][i] : carried[flat ? 0 : i][0]);
      for (int at = 0; at < 2 * lanes; at += lanes) {
        store(row + left + at, total);
        store(row - 2 * lanes + at, Floats{});
      }
    }
    store(band.begins + first, splat(begin));
    store(band.ends + first, splat(end));
  }
}

void accumulate(const float* image, int columns, bool flat, Band& band) {
  (flat ? accumulate_rows<true> : accumulate_rows<false>)(image, columns, band);
}

inline Floats trace_bundle(const Band& band, const Bundle& bundle) {
  const Floats slopes = load(bundle.slopes);
  const Floats starts = load(bundle.starts) + slopes * float(band.top);
  // Each row's window is found beforehand, which lets the processor overlap more rows.
  alignas(64) int32_t windows[band_rows];
  alignas(64) float origins[band_rows], weights[band_rows];
  uint64_t crossed = 0;
  for (int first = 0; first < band.rows; first += lanes) {
    const Ints rows = first + lane_indices();
    const Floats one = starts[0] + slopes[0] * to_floats(rows);
    const Floats other = starts[lanes - 1] + slopes[lanes - 1] * to_floats(rows);
    const Floats left = min(one, other), right = max(one, other);
    const Floats in_margin =
        min(max(left + (2 * lanes - 1), Floats{}), splat(band.width + 2 * lanes));
    const Ints origin = to_ints(in_margin) - (2 * lanes - 1);
    const Floats depths = bundle.depth + bundle.depth_per_row * to_floats(band.top + rows);
    const Floats overlap =
        min(right, load(band.ends + first)) - max(left, load(band.begins + first));
    const Floats lengths = rows < band.rows ? overlap : Floats{};
    store(windows + first, rows * band.stride + origin - 1);
    store(origins + first, to_floats(origin));
    store(weights + first, lengths > 0 ? 1 / depths : Floats{});
    crossed |= uint64_t{greater_bits(lengths, Floats{})} << first;
  }
  if (!crossed) return Floats{};

  const int begin = __builtin_ctzll(crossed), end = 64 - __builtin_clzll(crossed);
  Floats row = splat(begin), left{};
#pragma GCC unroll 4
  for (int i = begin; i < end; ++i, row += 1) {
    const float* window = band.totals + windows[i];
    const Window<has_shuffles> totals(window);
    const Floats crossing = (starts - origins[i]) + slopes * row;
    const Floats place = has_shuffles ? crossing : min(abs(crossing), splat(2 * lanes - 1.001f));
    const Ints pixel = to_ints(place);
    const Floats before = totals[pixel], after = totals[pixel + 1];
    // Counted from the window's start, the totals stay small and so keep their precision.
    left += weights[i] * ((before - *window) + fraction(abs(place)) * (after - before));
  }
  return pick(left, min(lane_indices() + 1, Ints{} + (lanes - 1))) - left;
}

void trace(const Band& band, const Bundle* bundles, int count, float* sums) {
  for (int i = 0; i < count; ++i, sums += max_lanes) {
    store(sums, load(sums) + load(bundles[i].factors) * trace_bundle(band, bundles[i]));
  }
}

}  // namespace
}  // namespace dtomo::driven
