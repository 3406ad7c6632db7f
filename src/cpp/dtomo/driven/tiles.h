// Forward projection of segments, in tiles with a vector for each row. For kernels.cpp only:
// see simd/vector.h.
#pragma once

#include "dtomo/driven/kernels.h"
#include "dtomo/simd/vector.h"

namespace dtomo::driven {
namespace {

using namespace simd;

// A tile's rows, or those of its transpose. So many are `merged` into each.
template <int merged>
class TileRows {
 public:
  static constexpr int count = lanes / merged;

  [[gnu::always_inline]] TileRows(bool flat, const float* const* segments, int at) {
    Floats rows[lanes];
#pragma GCC unroll 16
    for (int row = 0; row < lanes; ++row) rows[row] = load(segments[row] + at);
    if (flat) transpose(rows);
#pragma GCC unroll 16
    for (int row = 0; row < count; ++row) {
      values_[row] = merged == 1 ? rows[row] : rows[merged * row] + rows[merged * row + 1];
      const Floats ends = to_floats(lane_indices() + 1);
      intercepts_[row] = running_totals(values_[row]) - ends * values_[row];
    }
  }

  // The weighted total of what lies left of some rays, which cross the first row at their `starts`.
  [[gnu::always_inline]] Floats left_of(Floats starts, Floats slopes, const float* weights) const {
    Floats crossing = merged == 1 ? starts : starts + slopes * ((merged - 1) / 2.0f);
    Floats total{};
#pragma GCC unroll 16
    for (int row = 0; row < count; ++row, crossing += float(merged) * slopes) {
      const Floats place = min(max(crossing, Floats{}), splat(lanes - 1e-5f));
      const Ints pixel = to_ints(place);
      const Floats left = pick(intercepts_[row], pixel) + place * pick(values_[row], pixel);
      total += weights[merged * row] * left;
    }
    return total;
  }

 private:
  // Within a pixel, the total up to a place is its intercept + place * its value.
  Floats intercepts_[count], values_[count];
};

constexpr int square_side = relax::segment_width;
constexpr int tiles_across = square_side / lanes, square_tiles = tiles_across * tiles_across;
static_assert(square_side == relax::strip_rows);

// The segments that lie above one another in a strip. Missing ones are `no_segment`.
alignas(64) constexpr float no_segment[square_side] = {};
struct Square {
  void clear() {
    for (int row = 0; row < square_side; ++row) values[row] = seconds[row] = no_segment;
    rows = 0;
  }

  const float *values[square_side], *seconds[square_side];
  uint32_t rows;  // a bit for each that is there
};

// The cells in the shadow of each tile of a square, and which way their rays run.
struct TileShadows {
  [[gnu::always_inline]] TileShadows(const View& view, int top, int left) {
    constexpr float half = lanes / 2;
    for (int first = 0; first < square_tiles; first += lanes) {
      const Ints tiles = (first + lane_indices()) % square_tiles;
      const Floats rows = to_floats(top + tiles / tiles_across * lanes) + (half - 0.5f);
      const Floats columns = to_floats(left + tiles % tiles_across * lanes) + (half - 0.5f);
      const auto in_middle = [&](const Plane& plane) {
        return plane.at_origin + plane.per_row * rows + plane.per_column * columns;
      };
      const Floats depth = in_middle(view.depth), middle = in_middle(view.across) / depth;
      const Floats by_column = abs(view.across.per_column - middle * view.depth.per_column);
      const Floats by_row = abs(view.across.per_row - middle * view.depth.per_row);
      const float rise =
          __builtin_fabsf(view.depth.per_column) + __builtin_fabsf(view.depth.per_row);
      const Floats reach = half * (by_column + by_row) / (depth - half * rise);
      const auto cell_at = [&](Floats place) {
        return to_ints(min(max(view.centre + place, Floats{}), splat(view.cells)));
      };
      store(begins + first, cell_at(middle - reach));
      store(ends + first, cell_at(middle + reach + 1));
      store(flat + first, by_row > by_column);
    }
  }

  static constexpr int room = square_tiles < lanes ? lanes : square_tiles;
  int32_t begins[room], ends[room], flat[room];
};

// Adds a tile to the cells from `begin` to `end`. Its top and left are as the rays count them.
template <bool pair>
inline void add_tile(const Crossings& rays, int begin, int end, int top, int left,
                     const TileRows<1>& values, const TileRows<2>& seconds, relax::Tally tally) {
  Floats earlier_values{}, earlier_seconds{};
  for (int edge = begin; edge <= end; edge += lanes) {
    const Floats slopes = load(rays.slopes + edge);
    const Floats starts = load(rays.starts + edge) + slopes * float(top) - float(left);
    // Each lane has the cell that ends at its edge.
    const Ints edges = edge + lane_indices(), within = (edges > begin) & (edges <= end);
    const Floats factors = within ? load(rays.factors + edge) * tally.unit : Floats{};
    const auto add = [&](const auto& rows, Floats& earlier, int32_t* sums) {
      const Floats totals = rows.left_of(starts, slopes, rays.weights + top);
      const Floats amounts = (totals - shifted<1>(earlier, totals)) * factors;
      store(sums + edge - 1, load<Ints>(sums + edge - 1) + to_ints(amounts));
      earlier = totals;
    };
    add(values, earlier_values, tally.sums);
    if (pair) add(seconds, earlier_seconds, tally.slopes);
  }
}

template <bool pair>
[[gnu::flatten, gnu::noinline]] void add_square(const View& view, int top, int left,
                                                const Square& square, relax::Tally tally) {
  const TileShadows shadows(view, top, left);
  for (int tile = 0; tile < square_tiles; ++tile) {
    const int row = tile / tiles_across * lanes, column = tile % tiles_across * lanes;
    const int begin = shadows.begins[tile], end = shadows.ends[tile];
    if (begin == end || (square.rows >> row & ((1u << lanes) - 1)) == 0) continue;
    const bool flat = shadows.flat[tile];
    const TileRows<1> values(flat, square.values + row, column);
    // The slopes only scale a step, so half the resolution will do.
    const TileRows<2> seconds(flat, square.seconds + row, column);
    add_tile<pair>(flat ? view.flat : view.steep, begin, end, flat ? left + column : top + row,
                   flat ? top + row : left + column, values, seconds, tally);
  }
}

void tally(const View& view, relax::Batch batch, const float* seconds, relax::Tally tally) {
  constexpr int squares_at_once = 64;
  const auto add = seconds ? add_square<true> : add_square<false>;
  if (!seconds) seconds = batch.values;
  Square squares[squares_at_once];
  for (int first = 0, last = 0; first < batch.count; first = last) {
    const int top = batch.segments[first].row / square_side * square_side;
    for (int skipped = 0, widest = 0; skipped <= widest; skipped += squares_at_once) {
      uint64_t used = 0;
      for (last = first; last < batch.count; ++last) {
        const int row = batch.segments[last].row - top;
        if (row >= square_side) break;
        const unsigned own = unsigned(batch.segments[last].column) / square_side;
        const unsigned column = own - skipped;
        widest = max<int>(widest, own);
        if (column >= squares_at_once) continue;
        Square& square = squares[column];
        if (!(used >> column & 1)) square.clear();
        used |= uint64_t{1} << column;
        square.values[row] = batch.values + int64_t{last} * square_side;
        square.seconds[row] = seconds + int64_t{last} * square_side;
        square.rows |= 1u << row;
      }
      for (; used; used &= used - 1) {
        const int column = __builtin_ctzll(used);
        add(view, top, (skipped + column) * square_side, squares[column], tally);
      }
    }
  }
}

}  // namespace
}  // namespace dtomo::driven
