// Forward projection of segments, in square tiles with a vector for each row. For kernels.cpp only:
// see simd/vector.h.
#pragma once

#include "dtomo/driven/kernels.h"
#include "dtomo/simd/vector.h"

namespace dtomo::driven {
namespace {

using namespace simd;

// A tile's rows, or those of its transpose. So many are `merged` into each.
template <int merged>
struct TileRows {
  static constexpr int count = lanes / merged;

  template <class RowAt>
  [[gnu::always_inline]] TileRows(bool flat, RowAt row_at) {
    Floats totals[lanes];
    if (flat) {
      Floats total{};
#pragma GCC unroll 16
      for (int row = 0; row < lanes; ++row) totals[row] = total += row_at(row);
      transpose(totals);
#pragma GCC unroll 16
      for (int row = 0; row < count; ++row) {
        keep(row, merged == 1 ? totals[row] : totals[merged * row] + totals[merged * row + 1]);
      }
      return;
    }
#pragma GCC unroll 16
    for (int row = 0; row < count; ++row) {
      const Floats own = row_at(merged * row);
      keep(row, running_totals(merged == 1 ? own : own + row_at(merged * row + 1)));
    }
  }

  // The weighted total of what lies left of some rays, which start in the first row.
  [[gnu::always_inline]] Floats left_of(Floats starts, Floats slopes, const float* weights) const {
    Floats totals[2] = {};
#pragma GCC unroll 16
    for (int row = 0; row < count; ++row) {
      const Floats crossing = starts + slopes * (merged * row + (merged - 1) / 2.0f);
      const Floats place = min(max(crossing, Floats{}), splat(lanes - 1e-5f));
      const Ints pixel = to_ints(place);
      const Floats left = pick(before[row], pixel) + fraction(place) * pick(values[row], pixel);
      totals[row % 2] += weights[merged * row] * left;
    }
    return totals[0] + totals[1];
  }

  void keep(int row, Floats totals) {
    before[row] = shifted<1>(Floats{}, totals);
    values[row] = totals - before[row];
  }

  Floats before[count], values[count];
};

// The rays that cross a tile.
class TileRays {
 public:
  [[gnu::always_inline]] TileRays(const View& view, int top, int left) : view_(view) {
    constexpr float half = lanes / 2;
    const auto in_middle = [&](const Plane& plane) {
      return plane.at_origin + plane.per_row * (top + half - 0.5f) +
             plane.per_column * (left + half - 0.5f);
    };
    const auto size = [](float value) { return __builtin_fabsf(value); };
    across_ = {view.across.per_column, view.across.per_row, in_middle(view.across)};
    depth_ = {view.depth.per_column, view.depth.per_row, in_middle(view.depth)};
    const float middle = across_.at_origin / depth_.at_origin;
    const float by_column = size(across_.per_column - middle * depth_.per_column);
    const float by_row = size(across_.per_row - middle * depth_.per_row);
    const float nearest =
        depth_.at_origin - half * (size(depth_.per_column) + size(depth_.per_row));
    const float reach = half * (by_column + by_row) / nearest, cells = view.cells;
    begin = static_cast<int>(min(max(view.centre + middle - reach, 0.0f), cells));
    end = static_cast<int>(min(max(view.centre + middle + reach + 1, 0.0f), cells));
    flat = by_row > by_column;
    if (flat) across_ = transposed(across_), depth_ = transposed(depth_);
    const auto depth_at = [&](Floats row) {
      return across_.per_column * (depth_.at_origin + depth_.per_row * row) -
             depth_.per_column * (across_.at_origin + across_.per_row * row);
    };
    store(weights_, 1 / depth_at(to_floats(lane_indices()) - (half - 0.5f)));
  }

  template <int merged>
  [[gnu::always_inline]] void add(const TileRows<merged>& rows, float unit, int32_t* sums) const {
    Floats earlier{};
    for (int edge = begin; edge <= end; edge += lanes) {
      const Ints edges = edge + lane_indices();
      const Floats offsets = to_floats(edges) - view_.centre;
      const auto ray = [&](float Plane::* rate) { return across_.*rate - offsets * depth_.*rate; };
      const Floats by_column = ray(&Plane::per_column), by_row = ray(&Plane::per_row);
      const Floats inverse = -1 / by_column, slopes = by_row * inverse;
      const Floats middles = ray(&Plane::at_origin) * inverse + lanes / 2;
      const Floats left = rows.left_of(middles - slopes * (lanes / 2 - 0.5f), slopes, weights_);
      // Each lane has the cell that ends at its edge.
      const Floats along = by_column + 0.5f * depth_.per_column;
      const Floats down = by_row + 0.5f * depth_.per_row;
      const Floats factors = abs(along) * rough_sqrt(along * along + down * down);
      const Floats amounts = (left - shifted<1>(earlier, left)) * factors * (unit * view_.spacing);
      const Ints added = to_ints(amounts) & (edges > begin) & (edges <= end);
      store(sums + edge - 1, load<Ints>(sums + edge - 1) + added);
      earlier = left;
    }
  }

  int begin, end;  // the cells
  bool flat;

 private:
  static Plane transposed(const Plane& plane) {
    return {plane.per_row, plane.per_column, plane.at_origin};
  }

  const View& view_;
  Plane across_, depth_;  // from the tile's middle, and transposed if the rays are flat
  alignas(64) float weights_[lanes];
};

// Calls visit(top, left, offsets, at) for each tile that holds some of a batch. Its rows lie `at`
// in the segments at those offsets in the batch's values. A missing segment has a negative offset.
template <class Visit>
inline void for_each_tile(relax::Batch batch, Visit visit) {
  constexpr int side = relax::segment_width, columns_at_once = 64;
  static_assert(side == relax::strip_rows);
  alignas(64) int32_t offsets[columns_at_once][side];
  for (auto& column : offsets) __builtin_memset(column, -1, sizeof column);
  for (int first = 0, last = 0; first < batch.count; first = last) {
    const int top = batch.segments[first].row / side * side;
    for (int skipped = 0, widest = 0; skipped <= widest; skipped += columns_at_once) {
      uint64_t used = 0;
      for (last = first; last < batch.count && batch.segments[last].row < top + side; ++last) {
        const unsigned own = unsigned(batch.segments[last].column) / side, column = own - skipped;
        widest = max<int>(widest, own);
        if (column >= columns_at_once) continue;
        offsets[column][batch.segments[last].row - top] = last * side;
        used |= uint64_t{1} << column;
      }
      for (; used; used &= used - 1) {
        const int column = __builtin_ctzll(used);
        for (int row = 0; row < side; row += lanes) {
          const int32_t* own = offsets[column] + row;
          if (lanes < side && !greater_bits(to_floats(load<Ints>(own)), splat(-1))) continue;
          for (int at = 0; at < side; at += lanes) {
            visit(top + row, (skipped + column) * side + at, own, at);
          }
        }
        __builtin_memset(offsets[column], -1, sizeof offsets[column]);
      }
    }
  }
}

[[gnu::flatten]] void tally(const View& given, relax::Batch batch, const float* seconds,
                            relax::Tally tally) {
  alignas(64) static constexpr float zeros[relax::segment_width] = {};
  const View view = given;
  for_each_tile(batch, [&](int top, int left, const int32_t* offsets, int at) {
    const TileRays rays(view, top, left);
    if (rays.begin == rays.end) return;
    const auto rows_of = [&](const float* values) {
      return [=](int row) { return load((offsets[row] < 0 ? zeros : values + offsets[row]) + at); };
    };
    rays.add(TileRows<1>(rays.flat, rows_of(batch.values)), tally.unit, tally.sums);
    // The slopes only scale a step, so half the resolution will do.
    if (seconds) rays.add(TileRows<2>(rays.flat, rows_of(seconds)), tally.unit, tally.slopes);
  });
}

}  // namespace
}  // namespace dtomo::driven
