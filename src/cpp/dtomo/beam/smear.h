// Back projection of whole images, for kernels.cpp only: see simd/vector.h.
//
// The image is taken in square blocks, with two rows of a block in each vector. A block's shadow is
// so short that one vector of cells holds it, and a shuffle gives each pixel its own.
#pragma once

#include "dtomo/beam/kernels.h"
#include "dtomo/simd/vector.h"

namespace dtomo::beam {
namespace {

using namespace simd;

constexpr int block_side = lanes / 2, block_vectors = block_side / 2;
constexpr float block_middle = (block_side - 1) / 2.0f, window_middle = (lanes - 1) / 2.0f;

// Looks up the cells of a block's pixels, or their neighbours.
template <bool near>
struct Cells {
  Floats of(const float* table, int offset = 0) const {
    if (near) return pick(load(table + first + offset), own);
    Floats values;
    for (int i = 0; i < lanes; ++i) values[i] = table[first + offset + own[i]];
    return values;
  }

  int first;
  Ints own;  // counted from the first
};

// The share of a pixel beyond an edge, over `Edges::scales`, if its shadow reaches so far past it.
inline Floats share_beyond(Floats reach, Floats narrow) {
  const Floats corner = min(max(reach, Floats{}), narrow);
  return corner * (reach - 0.5f * corner);
}

// A pixel takes the value of the cell under its centre. For each edge nearby, the share of the
// pixel beyond it then takes the step in value there.
template <int fixed_reach>
struct ByArea {
  static constexpr float shift = 0;

  template <bool fan, bool near>
  [[gnu::always_inline]] Floats value(Cells<near> cells, Floats place, Floats depth) const {
    const auto halves = [&](int edge) { return fan ? cells.of(edges.halves, edge) : half; };
    const auto narrows = [&](int edge) { return fan ? cells.of(edges.narrows, edge) : narrow; };
    const Floats past = place - to_floats(cells.own);
    Floats total = cells.of(edges.values);
    for (int i = 0; i < (fixed_reach ? fixed_reach : reach); ++i) {
      const Floats before = (i ? halves(-i) - float(i) * depth : halves(0)) - past * depth;
      const Floats after = (halves(i + 1) - float(i + 1) * depth) + past * depth;
      total -= share_beyond(before, narrows(-i)) * cells.of(edges.steps, -i);
      total += share_beyond(after, narrows(i + 1)) * cells.of(edges.steps, i + 1);
    }
    return total;
  }

  Edges edges;
  int reach;
  Floats half = splat(*edges.halves), narrow = splat(*edges.narrows);  // in a parallel beam
};

// A pixel takes the value on the straight line between the two nearest cells.
struct ByInterpolation {
  static constexpr float shift = -0.5f;  // to the cells' middles

  template <bool fan, bool near>
  [[gnu::always_inline]] Floats value(Cells<near> cells, Floats place, Floats) const {
    if (!near) return cells.of(edges.values) + fraction(place) * cells.of(edges.steps, 1);
    const Floats slopes = load(edges.steps + cells.first + 1);
    const Floats intercepts = load(edges.values + cells.first) - to_floats(lane_indices()) * slopes;
    return pick(intercepts, cells.own) + place * pick(slopes, cells.own);
  }

  Edges edges;
};

// One row of blocks. If the view is `near`, each block's shadow fits a vector of cells.
template <bool fan, bool near, class Sampling>
inline void smear_blocks(const Shadow view, const Sampling sampling, int top, int blocks,
                         float* out) {
  // The tables are padded with zeros, which serve all pixels that miss the detector.
  const int padding = sampling.edges.reach + lanes + 1;
  const float centre = view.centre + Sampling::shift, last = view.cells + 2 * padding - lanes;
  const float per_across = view.across.per_column, per_depth = view.depth.per_column;
  const float middle_across = at(view.across, top + block_middle, block_middle);
  const float middle_depth = at(view.depth, top + block_middle, block_middle);
  const Floats columns = to_floats(lane_indices() % block_side) - block_middle;
  Floats acrosses[block_vectors], depths[block_vectors];  // from a block's middle
  for (int i = 0; i < block_vectors; ++i) {
    const Floats rows = to_floats(2 * i + lane_indices() / block_side) - block_middle;
    acrosses[i] = per_across * columns + float(view.across.per_row) * rows;
    depths[i] = per_depth * columns + float(view.depth.per_row) * rows;
  }

  constexpr int blocks_at_once = 64;
  int32_t firsts[blocks_at_once];
  float centres[blocks_at_once], block_acrosses[blocks_at_once], block_depths[blocks_at_once];
  for (int done = 0; done < blocks; done += blocks_at_once) {
    const int count = min(blocks_at_once, blocks - done);
    for (int at = 0; at < count; at += lanes) {
      const Floats left = to_floats((done + at + lane_indices()) * block_side);
      const Floats across = middle_across + per_across * left;
      const Floats depth = middle_depth + per_depth * left;
      const Floats from_padding = (fan ? across / depth : across) + (centre + padding);
      const Floats start = min(max(from_padding - window_middle, Floats{}), splat(last));
      const Ints first = (near ? to_ints(start) : Ints{}) - padding;
      store(firsts + at, first);
      store(centres + at, centre - to_floats(first) + (fan ? Floats{} : across));
      if (fan) store(block_acrosses + at, across);
      if (fan) store(block_depths + at, depth);
    }
    for (int block = 0; block < count; ++block, out += block_vectors * lanes) {
      Floats totals[block_vectors];
#pragma GCC unroll 4
      for (int i = 0; i < block_vectors; ++i) {
        const Floats depth = fan ? block_depths[block] + depths[i] : splat(1);
        const Floats magnification = 1 / depth;
        const Floats across = fan ? block_acrosses[block] + acrosses[i] : acrosses[i];
        Floats place = across * magnification + centres[block];
        if (!near) place = min(max(place, splat(lanes)), splat(last));
        const Cells<near> cells{firsts[block], to_ints(place)};
        const Floats value = sampling.template value<fan>(cells, place, depth);
        totals[i] = load(out + i * lanes) + value * magnification;
      }
#pragma GCC unroll 4
      for (int i = 0; i < block_vectors; ++i) store(out + i * lanes, totals[i]);
    }
  }
}

// Bounds over some rows, to the ends of their blocks.
struct Extent {
  Extent(const Shadow& view, const Rows& rows) {
    const auto padded = [](int size) { return (size + block_side - 1) / block_side * block_side; };
    double along = 0, down = 0;
    for (int corner = 0; corner < 4; ++corner) {
      const int bottom = corner / 2, right = corner % 2;
      const int row = rows.top + bottom * (padded(rows.count) - 1);
      const int column = right * (padded(rows.width) - 1);
      const double depth = at(view.depth, row, column);
      const double middle = at(view.across, row, column) / depth;
      least_depth = min(least_depth, depth);
      along = max(along, __builtin_fabs(view.across.per_column - middle * view.depth.per_column));
      down = max(down, __builtin_fabs(view.across.per_row - middle * view.depth.per_row));
    }
    near = block_middle * (along + down) < (window_middle - 0.02) * least_depth;
  }

  double least_depth = largest;
  bool near;
};

template <bool near, class Sampling>
inline void smear_rows(const Shadow& view, const Sampling& sampling, const Rows& rows) {
  const auto add =
      view.fan ? smear_blocks<true, near, Sampling> : smear_blocks<false, near, Sampling>;
  const int blocks = (rows.width + block_side - 1) / block_side;
  for (int row = 0; row < rows.count; row += block_side) {
    add(view, sampling, rows.top + row, blocks, rows.pixels + row * rows.stride);
  }
}

void smear(const Shadow& view, const Edges& edges, const Rows& rows) {
  const Extent extent(view, rows);
  const double widest = edges.widest_half / max(extent.least_depth, 1e-9);
  const int reach = static_cast<int>(min<double>(widest + 1, edges.reach));
  if (!extent.near) return smear_rows<false>(view, ByArea<0>{edges, reach}, rows);
  if (reach > 1) return smear_rows<true>(view, ByArea<0>{edges, reach}, rows);
  smear_rows<true>(view, ByArea<1>{edges, reach}, rows);
}

void interpolate(const Shadow& view, const Edges& edges, const Rows& rows) {
  const ByInterpolation sampling{edges};
  if (Extent(view, rows).near) return smear_rows<true>(view, sampling, rows);
  smear_rows<false>(view, sampling, rows);
}

// Two blocks side by side have a whole vector for each of their rows.
void write_blocks(const Rows& rows, bool add, float* image) {
  constexpr int block_size = block_side * block_side;
  for (int row = 0; row < rows.count; ++row, image += rows.width) {
    const float* own =
        rows.pixels + row / block_side * block_side * rows.stride + row % block_side * block_side;
    int column = 0;
    for (; column + lanes <= rows.width; column += lanes, own += 2 * block_size) {
      const Floats values = first_halves(load(own), load(own + block_size));
      store(image + column, add ? load(image + column) + values : values);
    }
    for (int i = 0; column + i < rows.width; ++i) {
      const float value = own[i / block_side * block_size + i % block_side];
      image[column + i] = add ? image[column + i] + value : value;
    }
  }
}

}  // namespace
}  // namespace dtomo::beam
