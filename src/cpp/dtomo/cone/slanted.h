// Any view. For kernels.cpp only: see simd/vector.h.
//
// A voxel's shadow is a box on the detector. Those of a vector of voxels lie along a line, which
// crosses a few cells. Within each cell, shuffles do the work of a gather or a scatter.
#pragma once

#include "dtomo/cone/kernels.h"
#include "dtomo/simd/vector.h"

namespace dtomo::cone::slanted {
namespace {

using namespace simd;

constexpr int piece = relax::segment_width;
constexpr int most_taps = 3;      // rows under a shadow, for the shuffles
constexpr int usual_sharers = 3;  // of a row

inline Ints floor_of(Floats value) {
  const Ints whole = to_ints(value);
  return whole + (to_floats(whole) > value);  // a comparison gives -1
}

// Of the stretch from `low` to `high` with the cell or row at `place`.
inline Floats overlap(Floats low, Floats high, Floats place) {
  return max(min(high, place + 1) - max(low, place), Floats{});
}

// How the detector sees some points.
struct Points {
  Floats across, down, depth;
  Floats inverse;    // of the depth or, on a curved detector, of the distance
  Floats cell, row;  // from the central ray's

  Points(const View& view, Floats rows, Floats columns, Floats slices) {
    const auto at = [&](const Affine& f) {
      return f.at_origin + f.per_row * rows + f.per_column * columns + f.per_slice * slices;
    };
    across = at(view.across);
    down = at(view.down);
    depth = at(view.depth);
    inverse = 1 / depth;
    cell = across * inverse;
    if (view.bend != 0) {
      const Floats tangent = view.bend * cell;
      cell = simd::atan(tangent) / view.bend;
      inverse /= simd::sqrt(1 + tangent * tangent);
    }
    row = down * inverse;
  }
};

// The boxes for the middles of a vector of segments. Take the plane of voxels that faces the rays.
// Its shadows form a lattice, and boxes of these sizes cancel that lattice's two strongest ripples.
// They tile the detector if it is square to the plane's rows.
struct Boxes {
  Floats rows, columns;  // of the volume
  Floats widths, heights;

  Boxes(const View& view, const relax::Segment* segments, int count) {
    relax::Segment some[lanes];
    if (count < lanes) {
      for (int i = 0; i < lanes; ++i) some[i] = segments[min(i, count - 1)];
      segments = some;
    }
    const Ints low = load<Ints>(segments), high = load<Ints>(segments + lanes / 2);
    const Ints places = pick(low, high, 2 * lane_indices());
    const Ints firsts = pick(low, high, 2 * lane_indices() + 1);
    Ints quotients = to_ints(to_floats(places) / float(view.width));  // which may be off by one
    quotients += quotients * view.width > places;
    quotients -= (quotients + 1) * view.width <= places;
    rows = to_floats(quotients);
    columns = to_floats(places - quotients * view.width);
    const Floats slices = to_floats(firsts + min(firsts + piece, Ints{} + view.slices) - 1) / 2;
    const Points p(view, rows, columns, slices);
    const float Affine::* const axes[] = {&Affine::per_row, &Affine::per_column,
                                          &Affine::per_slice};
    Floats right[3], below[3];  // the shadow of a step along each axis
    for (int k = 0; k < 3; ++k) {
      const float across = view.across.*axes[k], depth = view.depth.*axes[k];
      const Floats away = (p.depth * depth + view.bend * view.bend * p.across * across) * p.inverse;
      right[k] = (across * p.depth - p.across * depth) * p.inverse * p.inverse;
      below[k] = (view.down.*axes[k] - p.row * away) * p.inverse;
    }
    Floats area{}, widest{}, highest{};
    for (int k = 0; k < 3; ++k) {
      const int a = (k + 1) % 3, b = (k + 2) % 3;
      const Floats own = abs(right[a] * below[b] - right[b] * below[a]);
      widest = own > area ? max(abs(right[a]), abs(right[b])) : widest;
      highest = own > area ? max(abs(below[a]), abs(below[b])) : highest;
      area = max(own, area);
    }
    const Floats least = splat(1e-3f);
    widths = max(area / highest, least);
    heights = max(area / widest, least);
  }
};

// Of a vector of voxels in one column.
struct Shadows {
  Floats left, right, top, bottom;
  Floats density;  // a weight, over the area that a shadow shares with a cell
  Ints first;      // row
  int begin, end;  // cells
  int low, high;   // the least and the greatest of `first`
  int taps;
  int last;  // the last lane that is a voxel; below 0 if the vector lies past the last slice
  float height;
  Floats middles;  // the rows of the shadows, even if those are far off the detector

  void cast(const View& view, float row, float column, int slice, float width, float box_height) {
    height = box_height;
    last = min(view.slices - 1 - slice, lanes - 1);
    const Floats slices = to_floats(min(lane_indices() + slice, Ints{} + (view.slices - 1)));
    const Points p(view, splat(row), splat(column), slices);
    const float by_row = view.ray[0] + view.spread * row;
    const float by_column = view.ray[1] + view.spread * column;
    const Floats along = view.ray[2] + view.spread * slices;
    density = simd::sqrt(by_row * by_row + by_column * by_column + along * along) * p.inverse *
              p.inverse * p.inverse / (width * height);
    left = min(max(p.cell + (view.centre - width / 2), splat(-1 - width)), splat(view.cells));
    top = min(max(p.row + (view.centre_row - height / 2), splat(-1 - height)), splat(view.rows));
    middles = p.row + view.centre_row;
    right = left + width;
    bottom = top + height;
    first = floor_of(top);
    begin = int(max(min(left[0], left[lanes - 1]), 0.0f));
    end = min(int(max(left[0], left[lanes - 1]) + width + 1), view.cells);
    low = min(first[0], first[lanes - 1]);
    high = max(first[0], first[lanes - 1]);
    taps = int(height) + 2;
  }

  bool seen(const View& view) const {
    return last >= 0 && begin < end && low < view.rows && high + taps > 0;
  }
  bool compact() const { return taps <= most_taps && high - low + taps + 2 <= 2 * lanes; }
  Floats share(int cell) const { return overlap(left, right, splat(cell)); }

  Floats weights(const View& view, int tap) const {
    const Ints row = first + tap;
    const Floats weights = density * overlap(top, bottom, to_floats(row));
    return ((row >= 0) & (row < view.rows)) ? weights : Floats{};
  }

  // The way for any shadows: calls visit(lane, line, weight).
  template <class Visit>
  void for_each_weight(const View& view, Visit visit) const {
    for (int tap = 0; tap < taps; ++tap) {
      const Floats own = weights(view, tap);
      for (int i = 0; i < lanes; ++i) {
        for (int cell = int(max(left[i], 0.0f)); own[i] != 0 && cell < min<float>(right[i], end);
             ++cell) {
          const float share = min(right[i], cell + 1.0f) - max(left[i], cell + 0.0f);
          visit(i, int64_t{cell} * view.stride + first[i] + tap, own[i] * share);
        }
      }
    }
  }
};

// Calls visit(shadows, place in the batch's values) for each vector that is seen. Casting them is a
// long chain of dependent instructions, so several are cast in a row, for the processor to overlap.
template <class Visit>
inline void for_each_vector(const View& view, relax::Batch batch, Visit visit) {
  constexpr int per_segment = piece / lanes;
  Shadows all[lanes * per_segment];
  for (int64_t first = 0; first < batch.count; first += lanes) {
    const int count = min<int64_t>(lanes, batch.count - first);
    const Boxes boxes(view, batch.segments + first, count);
    for (int i = 0; i < count; ++i) {
      for (int k = 0; k < per_segment; ++k) {
        all[i * per_segment + k].cast(view, boxes.rows[i], boxes.columns[i],
                                      batch.segments[first + i].column + k * lanes, boxes.widths[i],
                                      boxes.heights[i]);
      }
    }
    for (int i = 0; i < count * per_segment; ++i) {
      if (all[i].seen(view)) visit(all[i], first * piece + i * lanes);
    }
  }
}

template <int Taps>
inline Floats gathered(const View& view, const Shadows& shadows, const float* lines) {
  // Rounding may put a row in the middle one before those at the ends.
  const int start = min(max(shadows.low - 1, 0), view.stride - 2 * lanes);
  Floats totals[Taps] = {};
  for (int cell = shadows.begin; cell < shadows.end; ++cell) {
    const float* window = lines + int64_t{cell} * view.stride + start;
    const Ints low = load<Ints>(window), high = load<Ints>(window + lanes);
    const Floats share = shadows.share(cell);
    for (int tap = 0; tap < Taps; ++tap) {
      totals[tap] += share * Floats(pick(low, high, shadows.first + (tap - start)));
    }
  }
  Floats total{};
  for (int tap = 0; tap < Taps; ++tap) total += totals[tap] * shadows.weights(view, tap);
  return total;
}

[[gnu::flatten]] void back(const View& given, const float* lines, relax::Batch batch) {
  const View view = given;
  for_each_vector(view, batch, [&](const Shadows& shadows, int64_t place) {
    Floats total{};
    if (!shadows.compact()) {
      shadows.for_each_weight(
          view, [&](int lane, int64_t line, float weight) { total[lane] += weight * lines[line]; });
    } else {
      total = shadows.taps == 2 ? gathered<2>(view, shadows, lines)
                                : gathered<most_taps>(view, shadows, lines);
    }
    store(batch.values + place, load(batch.values + place) + total);
  });
}

// Which voxels' shadows may reach each row. They are nearly evenly spaced.
struct Sharers {
  int count;
  float rate, start;  // the first is rate * row + start, rounded down

  explicit Sharers(const Shadows& shadows) {
    const float first = shadows.middles[0], way = shadows.middles[shadows.last] - first;
    const float sag =
        shadows.middles[shadows.last / 2] - first - way * (shadows.last / 2) / max(shadows.last, 1);
    const float reach = shadows.height / 2 + 0.5f + 1.5f * __builtin_fabsf(sag) + 0.01f;
    const bool apart = __builtin_fabsf(way) > 2 * reach;
    rate = apart ? shadows.last / way : 0;
    start = apart ? (0.5f - first) * rate - reach * __builtin_fabsf(rate) + 1 : 0;
    count = apart ? int(2 * reach * __builtin_fabsf(rate)) + 1 : lanes;
  }

  Ints firsts(Ints rows) const {
    return to_ints(min(max(rate * to_floats(rows) + start, Floats{}), splat(lanes)));
  }
};

// Each row gathers from its sharers. If `Most` is not 0, there are no more than that.
template <int Most, int Count>
inline void scatter(const View& view, const Shadows& shadows, const Sharers& sharers,
                    const Floats (&values)[Count], int32_t* const (&arrays)[Count]) {
  const auto at = [](Floats each, Ints places) { return Floats(pick(Ints(each), places)); };
  const int last = min(shadows.high + shadows.taps, view.rows);
  const int many = Most ? Most : sharers.count;
  // Aligned, so that a load finds the whole of the last store.
  for (int start = max(shadows.low, 0) / lanes * lanes; start < last; start += lanes) {
    const Ints rows = lane_indices() + start;
    const Ints first = sharers.firsts(rows);
    Ints voxels[lanes];
    Floats amounts[lanes][Count];
    for (int k = 0; k < many; ++k) {
      voxels[k] = first + k;
      const Floats top = at(shadows.top, voxels[k]), bottom = at(shadows.bottom, voxels[k]);
      const Floats share = ((voxels[k] < lanes) & (rows < view.rows))
                               ? overlap(top, bottom, to_floats(rows))
                               : Floats{};
      for (int i = 0; i < Count; ++i) amounts[k][i] = share * at(values[i], voxels[k]);
    }
    for (int cell = shadows.begin; cell < shadows.end; ++cell) {
      const Floats shares = shadows.share(cell);
      Floats totals[Count] = {};
      for (int k = 0; k < many; ++k) {
        for (int i = 0; i < Count; ++i) totals[i] += at(shares, voxels[k]) * amounts[k][i];
      }
      for (int i = 0; i < Count; ++i) {
        int32_t* out = arrays[i] + int64_t{cell} * view.stride + start;
        store(out, load<Ints>(out) + to_ints(totals[i]));
      }
    }
  }
}

template <int Count>
inline void tally_some(const View view, relax::Batch batch, const float* const (&pixels)[Count],
                       int32_t* const (&arrays)[Count], float unit) {
  for_each_vector(view, batch, [&](const Shadows& shadows, int64_t place) {
    Floats values[Count];
    for (int i = 0; i < Count; ++i) values[i] = unit * shadows.density * load(pixels[i] + place);
    if (const Sharers sharers(shadows); sharers.count <= usual_sharers) {
      scatter<usual_sharers>(view, shadows, sharers, values, arrays);
    } else {
      scatter<0>(view, shadows, sharers, values, arrays);
    }
  });
}

[[gnu::flatten]] void tally(const View& view, relax::Batch batch, const float* slopes,
                            relax::Tally tally) {
  if (!slopes) return tally_some<1>(view, batch, {batch.values}, {tally.sums}, tally.unit);
  tally_some<2>(view, batch, {batch.values, slopes}, {tally.sums, tally.slopes}, tally.unit);
}

}  // namespace
}  // namespace dtomo::cone::slanted
