// Views in which a column of voxels falls on a column of cells. For kernels.cpp only: see
// simd/vector.h.
#pragma once

#include "dtomo/cone/kernels.h"
#include "dtomo/simd/vector.h"

namespace dtomo::cone::upright {
namespace {

using namespace simd;

constexpr int piece = relax::segment_width;
constexpr int longest_run = 128;  // voxels that are projected at once
// Zeros on either side of them, enough for a vector of rows that only begins within.
constexpr int skirt = (lanes + 2) * most_ratio + 2 * lanes;

inline int floor_of(float value) { return int(value) - (value < float(int(value))); }

// Of a column of voxels. Along the detector it is a box as wide as the shadow of the voxel's middle
// line, so that neighbours' tile. Across it, a voxel's shadow is `height` rows.
struct Shadow {
  int count;      // of cells
  int64_t first;  // the line of the first one's row 0
  int stride;
  float shares[most_ratio + 2];
  float height, step, top;  // the step is a row's height in voxels
  float level, rise;        // the ray's squared length across the column, and its part along it
  float scale;

  Shadow(const View& view, int row, int column) {
    const auto at = [&](const Affine& f) {
      return f.at_origin + f.per_row * row + f.per_column * column;
    };
    const float across = at(view.across), depth = at(view.depth);
    float inverse = 1 / depth, middle = across * inverse;
    if (view.bend != 0) {
      const float tangent = view.bend * middle;
      middle = simd::atan(splat(tangent))[0] / view.bend;
      inverse /= __builtin_sqrtf(1 + tangent * tangent);
    }
    height = view.down.per_slice * inverse;
    step = 1 / height;
    top = view.centre_row + at(view.down) * inverse - height / 2;
    const float by_row = view.ray[0] + view.spread * row;
    const float by_column = view.ray[1] + view.spread * column;
    level = by_row * by_row + by_column * by_column;
    rise = view.ray[2];
    scale = inverse * inverse * inverse * step;
    const float width =
        inverse * inverse *
        max(__builtin_fabsf(view.across.per_row * depth - across * view.depth.per_row),
            __builtin_fabsf(view.across.per_column * depth - across * view.depth.per_column));
    const float left = min(max(view.centre + middle - width / 2, -1e9f), 1e9f);
    const int begin = floor_of(max(left, 0.0f)), end = floor_of(left + width) + 1;
    count = min(min(end, view.cells) - begin, most_ratio + 2);
    stride = view.stride;
    first = int64_t{begin} * stride + view.margin;
    for (int i = 0; i < count; ++i)
      shares[i] = (min(left + width, begin + i + 1.0f) - max(left, begin + i + 0.0f)) / width;
  }

  // What the voxels from `slice` on add to all rows together, over their shadows' height.
  Floats weights(const View& view, int slice) const {
    const Floats along = rise + view.spread * to_floats(lane_indices() + slice);
    return scale * simd::sqrt(level + along * along);
  }
};

// Integrates a staircase over steps of one length, which touch at most `Taps` of its stairs; or any
// number, if that is 0.
template <int Taps>
struct Resampler {
  float step;

  // In lane j: from start + j * step on. fetch(i) loads the stairs from i on.
  template <class Fetch>
  Floats operator()(float start, Fetch fetch) const {
    const int base = int(start + skirt) - skirt;
    const Floats begin = max((start - base) + to_floats(lane_indices()) * step, Floats{});
    const Ints index = to_ints(begin);
    const Floats first = min(to_floats(index + 1) - begin, splat(step));
    Floats left = step - first;
    if constexpr (Taps == 2) {
      return first * Floats(pick(Ints(fetch(base)), index)) +
             left * Floats(pick(Ints(fetch(base + 1)), index));
    } else if constexpr (Taps == 3) {
      const Ints low = Ints(fetch(base)), high = Ints(fetch(base + lanes));
      const auto at = [&](int tap) { return Floats(pick(low, high, index + tap)); };
      const Floats second = min(left, splat(1));
      return first * at(0) + second * at(1) + (left - second) * at(2);
    } else {
      float stairs[skirt];
      for (int at = 0; at < lanes * step + 3; at += lanes) store(stairs + at, fetch(base + at));
      Floats total{}, share = first;
      for (int tap = 0; tap < step + 1; ++tap, share = min(left, splat(1)), left -= share) {
        for (int i = 0; i < lanes; ++i) total[i] += share[i] * stairs[index[i] + tap];
      }
      return total;
    }
  }
};

template <class Use>
inline void with_resampler(float step, Use use) {
  step < 0.999f ? use(Resampler<2>{step})
  : step < 1.7f ? use(Resampler<3>{step})
                : use(Resampler<0>{step});
}

// Runs of a column's weighted values, between zeros.
template <int Count>
struct Runs {
  alignas(64) float storage[Count][longest_run + 2 * skirt] = {};
  float* operator[](int which) { return storage[which] + skirt; }

  // Calls add(run, line, sums) for each cell and each vector of rows.
  template <class Add>
  void project(const View& view, const Shadow& shadow, int slice, int count, Add add) {
    const float top = shadow.top + slice * shadow.height;
    const float end = min(top + count * shadow.height, float(view.rows));
    with_resampler(shadow.step, [&](auto resample) {
      for (int row = int(min(max(top, 0.0f), 1e9f)); row < end; row += lanes) {
        for (int which = 0; which < Count; ++which) {
          const Floats sums = resample((row - top) * shadow.step,
                                       [&](int at) { return load((*this)[which] + at); });
          for (int i = 0; i < shadow.count; ++i)
            add(which, shadow.first + i * shadow.stride + row,
                sums * (shadow.height * shadow.shares[i]));
        }
      }
    });
  }
};

// Adds to whole vectors of a column's voxels, from `slice` on.
inline void back_run(const View& view, const Shadow& shadow, const float* lines, int slice,
                     int count, float* values) {
  const auto fetch = [&](int row) {
    const float* own = lines + shadow.first + row;
    Floats total = shadow.shares[0] * load(own);
    for (int i = 1; i < shadow.count; ++i) total += shadow.shares[i] * load(own += shadow.stride);
    return total;
  };
  with_resampler(shadow.height, [&](auto resample) {
    for (int at = 0; at < count; at += lanes) {
      // If a vector's shadow meets the detector, the margins hold the rest of it.
      const float top = shadow.top + (slice + at) * shadow.height;
      if (top >= view.rows || top + lanes * shadow.height <= 0) continue;
      store(values + at,
            load(values + at) + shadow.weights(view, slice + at) * resample(top, fetch));
    }
  });
}

// Calls visit(shadow, first slice, place in the batch's values) for each segment that is seen. They
// go one by one, so that what is rounded does not depend on how threads cut the batches.
template <class Visit>
inline void for_each_segment(const View& view, relax::Batch batch, Visit visit) {
  for (int64_t i = 0; i < batch.count;) {
    const int row = batch.segments[i].row;
    const Shadow shadow(view, row / view.width, row % view.width);
    for (; i < batch.count && batch.segments[i].row == row; ++i) {
      if (shadow.count > 0) visit(shadow, batch.segments[i].column, i * piece);
    }
  }
}

template <int Count>
inline void tally_some(const View view, relax::Batch batch, const float* slopes,
                       relax::Tally tally) {
  Runs<Count> runs;
  const float* values[] = {batch.values, slopes};
  int32_t* sums[] = {tally.sums, tally.slopes};
  for_each_segment(view, batch, [&](const Shadow& shadow, int slice, int64_t place) {
    for (int at = 0; at < piece; at += lanes) {
      const Floats weights = tally.unit * shadow.weights(view, slice + at);
      for (int which = 0; which < Count; ++which)
        store(runs[which] + at, load(values[which] + place + at) * weights);
    }
    runs.project(view, shadow, slice, piece, [&](int which, int64_t line, Floats more) {
      store(sums[which] + line, load<Ints>(sums[which] + line) + to_ints(more));
    });
  });
}

[[gnu::flatten]] void tally(const View& view, relax::Batch batch, const float* slopes,
                            relax::Tally tally) {
  slopes ? tally_some<2>(view, batch, slopes, tally) : tally_some<1>(view, batch, slopes, tally);
}

[[gnu::flatten]] void back(const View& given, const float* lines, relax::Batch batch) {
  const View view = given;
  for_each_segment(view, batch, [&](const Shadow& shadow, int slice, int64_t place) {
    back_run(view, shadow, lines, slice, piece, batch.values + place);
  });
}

[[gnu::flatten]] void project(const View& given, const float* volume, int begin, int end,
                              float* lines) {
  const View view = given;
  Runs<1> run;
  for (int64_t place = int64_t{begin} * view.width; place < int64_t{end} * view.width; ++place) {
    const Shadow shadow(view, int(place / view.width), int(place % view.width));
    const float* column = volume + place * view.slices;
    const auto vector_at = [&](int slice) {
      if (slice + lanes <= view.slices) return load(column + slice);
      Floats last{};
      for (int i = 0; slice + i < view.slices; ++i) last[i] = column[slice + i];
      return last;
    };
    for (int slice = 0, count; shadow.count > 0 && slice < view.slices; slice += count) {
      for (count = 0; count < longest_run && slice + count < view.slices; count += lanes) {
        const Floats values = vector_at(slice + count);
        if (!greater_bits(abs(values), Floats{})) break;
        store(run[0] + count, values * shadow.weights(view, slice + count));
      }
      if (count == 0) {
        count = lanes;
        continue;
      }
      run.project(view, shadow, slice, count, [&](int, int64_t line, Floats more) {
        store(lines + line, load(lines + line) + more);
      });
      for (int at = 0; at < count; at += lanes) store(run[0] + at, Floats{});
    }
  }
}

[[gnu::flatten]] void back_project(const View& given, const float* lines, int row, float* plane) {
  const View view = given;
  const int whole = view.slices / lanes * lanes;
  for (int column = 0; column < view.width; ++column, plane += view.slices) {
    const Shadow shadow(view, row, column);
    if (shadow.count <= 0) continue;
    back_run(view, shadow, lines, 0, whole, plane);
    if (whole == view.slices) continue;
    float last[lanes] = {};
    back_run(view, shadow, lines, whole, lanes, last);
    for (int i = 0; whole + i < view.slices; ++i) plane[whole + i] += last[i];
  }
}

}  // namespace
}  // namespace dtomo::cone::upright
