// Views in which a column of voxels falls on a column of cells. For kernels.cpp only: see
// simd/vector.h.
#pragma once

#include "dtomo/cone/kernels.h"
#include "dtomo/simd/vector.h"

namespace dtomo::cone::upright {
namespace {

using namespace simd;

constexpr int per_segment = relax::segment_width / lanes;
constexpr int at_once = 64;  // vectors of voxels, whose shadows are found together

template <class T>
struct alignas(64) Each {
  T of[at_once];
  T operator[](int vector) const { return of[vector]; }
  template <class Vector>
  void set(int first, Vector values) {
    store(of + first, values);
  }
};

// Of some vectors of voxels. Along the detector, a shadow is a box as wide as that of the voxel's
// middle line, so that neighbours' tile. Across it, each voxel covers `heights` rows.
struct Shadows {
  Each<int32_t> counts;  // of cells, or 0 if the shadow misses the detector
  Each<int32_t> lines;   // of the first cell's row 0
  Each<float> first_shares, inner_shares, last_shares;
  Each<float> tops, heights, steps;  // a step is a row's height in voxels
  Each<int32_t> top_rows;
  // What a voxel adds to all cells together, as a parabola in its lane.
  Each<float> weights, weight_slopes, weight_bends;

  Floats weights_of(int vector) const {
    const Floats lane = to_floats(lane_indices());
    return weights[vector] + lane * (weight_slopes[vector] + lane * weight_bends[vector]);
  }

  // For the vectors from `first` on, one in each lane.
  [[gnu::always_inline]] void cast(const View& view, int first, Floats row, Floats column,
                                   Floats slice) {
    const auto at = [&](const Affine& f) {
      return f.at_origin + f.per_row * row + f.per_column * column;
    };
    const Floats across = at(view.across), depth = at(view.depth);
    Floats inverse = 1 / depth, middle = across * inverse;
    if (view.bend != 0) {
      const Floats tangent = view.bend * middle;
      middle = simd::atan(tangent) / view.bend;
      inverse /= sqrt(1 + tangent * tangent);
    }
    const Floats height = view.down.per_slice * inverse;
    const Floats top = view.centre_row + at(view.down) * inverse + (slice - 0.5f) * height;
    const Ints seen = (top < float(view.rows)) & (top + lanes * height > 0);
    const Floats safe_top = seen ? top : Floats{};
    tops.set(first, safe_top);
    top_rows.set(first, to_ints(safe_top + float(view.margin)) - view.margin);
    heights.set(first, height);
    steps.set(first, 1 / height);

    const Floats by_row = view.across.per_row * depth - across * view.depth.per_row;
    const Floats by_column = view.across.per_column * depth - across * view.depth.per_column;
    const Floats width = inverse * inverse * max(abs(by_row), abs(by_column));
    share_out(view, first, view.centre + middle - width / 2, width, seen);

    const Floats along_row = view.ray[0] + view.spread * row;
    const Floats along_column = view.ray[1] + view.spread * column;
    const auto weight = [&](float lane) {
      const Floats rise = view.ray[2] + view.spread * (slice + lane);
      const Floats square = along_row * along_row + along_column * along_column + rise * rise;
      return inverse * inverse * inverse * sqrt(square);
    };
    constexpr float half = (lanes - 1) / 2.0f;
    const Floats start = weight(0), midway = weight(half), end = weight(2 * half);
    weights.set(first, start);
    weight_slopes.set(first, (4 * midway - 3 * start - end) * (0.5f / half));
    weight_bends.set(first, (start - 2 * midway + end) * (0.5f / half / half));
  }

 private:
  [[gnu::always_inline]] void share_out(const View& view, int first, Floats left, Floats width,
                                        Ints seen) {
    const auto on_detector = [&](Floats place) {
      return min(max(place, Floats{}), splat(view.cells));
    };
    const Floats from = on_detector(left), to = on_detector(left + width), share = 1 / width;
    const Ints begin = to_ints(from), last = min(to_ints(to), Ints{} + (view.cells - 1));
    const Floats first_end = min(to_floats(begin + 1), to);
    counts.set(first, (last - begin + 1) & seen & (to > from));
    lines.set(first, begin * view.stride + view.margin);
    first_shares.set(first, (first_end - from) * share);
    inner_shares.set(first, share);
    last_shares.set(first, (to - max(to_floats(last), first_end)) * share);
  }
};

// Calls visit(shadows, vector, place in the batch's values) for each vector of voxels that is seen.
template <class Visit>
inline void for_each_vector(const View& view, relax::Batch batch, Visit visit) {
  Shadows shadows;
  Each<int32_t> places{}, slices{};
  for (int64_t done = 0; done < batch.count; done += at_once / per_segment) {
    const int count = min<int>(at_once / per_segment, batch.count - done) * per_segment;
    const relax::Segment* segments = batch.segments + done;
    for (int i = 0; i < count; ++i) {
      places.of[i] = segments[i / per_segment].row;
      slices.of[i] = segments[i / per_segment].column + i % per_segment * lanes;
    }
    for (int first = 0; first < count; first += lanes) {
      // Floats may miss the row by one, which the remainder then shows.
      const Ints place = load<Ints>(places.of + first);
      Ints row = to_ints(to_floats(place) / float(view.width));
      row += (row * view.width > place) - (place - row * view.width >= view.width);
      shadows.cast(view, first, to_floats(row), to_floats(place - row * view.width),
                   to_floats(load<Ints>(slices.of + first)));
    }
    for (int i = 0; i < count; ++i) {
      if (shadows.counts[i] > 0) visit(shadows, i, done * relax::segment_width + i * lanes);
    }
  }
}

// Calls visit(line, share) for each cell in a shadow. A single cell comes twice, which spares a
// branch.
template <class Visit>
inline void for_each_cell(const View& view, const Shadows& shadows, int vector, Visit visit) {
  const int64_t first = shadows.lines[vector], last = shadows.counts[vector] - 1;
  visit(first, shadows.first_shares[vector]);
  for (int64_t cell = 1; __builtin_expect(cell < last, false); ++cell) {
    visit(first + cell * view.stride, shadows.inner_shares[vector]);
  }
  visit(first + last * view.stride, shadows.last_shares[vector]);
}

// A row gets the voxels between its two edges, as a difference of their running totals.
template <int count>
inline void tally_some(const View view, relax::Batch batch, const float* slopes,
                       relax::Tally tally) {
  const float* values[] = {batch.values, slopes};
  int32_t* sums[] = {tally.sums, tally.slopes};
  for_each_vector(view, batch, [&](const Shadows& shadows, int vector, int64_t place) {
    const Floats weights = tally.unit * shadows.weights_of(vector);
    Floats own[count], before[count], earlier[count] = {};
    for (int i = 0; i < count; ++i) {
      own[i] = load(values[i] + place) * weights;
      before[i] = shifted<1>(Floats{}, running_totals(own[i]));
    }
    const float top = shadows.tops[vector], bottom = top + lanes * shadows.heights[vector];
    // Whole vectors of rows, so that a load never has to wait for part of a store.
    for (int row = shadows.top_rows[vector] & -lanes; row < bottom; row += lanes) {
      const Floats edges = (to_floats(row + 1 + lane_indices()) - top) * shadows.steps[vector];
      const Floats inside = min(max(edges, Floats{}), splat(lanes - 1e-6f));
      const Ints voxels = to_ints(inside);
      for (int i = 0; i < count; ++i) {
        const Floats above = pick(before[i], voxels) + fraction(inside) * pick(own[i], voxels);
        const Floats amounts = above - shifted<1>(earlier[i], above);
        earlier[i] = above;
        for_each_cell(view, shadows, vector, [&](int64_t line, float share) {
          int32_t* out = sums[i] + line + row;
          store(out, load<Ints>(out) + to_ints(amounts * share));
        });
      }
    }
  });
}

[[gnu::flatten]] void tally(const View& view, relax::Batch batch, const float* slopes,
                            relax::Tally tally) {
  if (slopes) return tally_some<2>(view, batch, slopes, tally);
  tally_some<1>(view, batch, slopes, tally);
}

// With such low shadows, a vector's rows fit a window, and each voxel meets at most three.
constexpr float most_near_height = (2 * lanes - 3.0f) / (lanes - 1);

template <bool near>
inline void back_within(const View view, const float* lines, relax::Batch batch) {
  for_each_vector(view, batch, [&](const Shadows& shadows, int vector, int64_t place) {
    const int top_row = shadows.top_rows[vector];
    const float height = shadows.heights[vector];
    const Floats from_top = to_floats(lane_indices()) * height;
    const Floats begins = max((shadows.tops[vector] - top_row) + from_top, Floats{});
    const Ints rows = to_ints(begins);
    Floats share = min(1 - fraction(begins), splat(height));
    Floats left = height - share;
    Floats total{};
    if constexpr (near) {
      Floats low{}, high{};
      for_each_cell(view, shadows, vector, [&](int64_t line, float of_cell) {
        low += of_cell * load(lines + line + top_row);
        high += of_cell * load(lines + line + top_row + lanes);
      });
      const auto at = [&](int tap) { return Floats(pick(Ints(low), Ints(high), rows + tap)); };
      const Floats second = min(left, splat(1));
      total = share * at(0) + second * at(1) + (left - second) * at(2);
    } else {
      float blended[(most_ratio + 2) * lanes];
      for (int row = 0; row < lanes * height + 3; row += lanes) {
        Floats values{};
        for_each_cell(view, shadows, vector, [&](int64_t line, float of_cell) {
          values += of_cell * load(lines + line + top_row + row);
        });
        store(blended + row, values);
      }
      const Window<false> window(blended);
      for (int tap = 0; tap < height + 1; ++tap) {
        total += share * window[rows + tap];
        share = min(left, splat(1));
        left -= share;
      }
    }
    float* out = batch.values + place;
    store(out, load(out) + total * (shadows.weights_of(vector) * shadows.steps[vector]));
  });
}

[[gnu::flatten]] void back(const View& view, const float* lines, relax::Batch batch) {
  const bool near = has_shuffles && view.highest < most_near_height;
  if (near) return back_within<true>(view, lines, batch);
  back_within<false>(view, lines, batch);
}

}  // namespace
}  // namespace dtomo::cone::upright
