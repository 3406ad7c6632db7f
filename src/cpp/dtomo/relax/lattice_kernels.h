// Projection of segments along lattice lines. For kernels.cpp only: see simd/vector.h.
#pragma once

#include "dtomo/relax/kernels.h"
#include "dtomo/relax/sigmoid.h"
#include "dtomo/simd/vector.h"

namespace dtomo::relax {
namespace {

using namespace simd;

constexpr int64_t span = segment_width;

// Forward and back projection of a segment on a lattice view with this step.
template <int step>
struct Lines;

template <>
struct Lines<1> {
  static Floats back(const float* first, int column) { return load(first + column); }

  void forward(int32_t* first, int column, Ints values) {
    store(first + column, load<Ints>(first + column) + values);
  }
  void end_row(int32_t*) {}
};

template <>
struct Lines<0> {
  static Floats back(const float* first, int) { return splat(*first); }

  void forward(int32_t*, int, Ints values) { total += values; }
  void end_row(int32_t* first) {
    *first += sum(total);
    total = Ints{};
  }
  Ints total{};
};

template <int step>
void forward(LineMap view, Batch batch, float unit, int32_t* sums) {
  Lines<step> lines;
  for (int64_t i = 0; i < batch.count; ++i) {
    const auto [row, column] = batch.segments[i];
    for (int at = 0; at < span; at += lanes) {
      lines.forward(sums + view.first[row], column + at,
                    to_ints(load(batch.values + i * span + at) * unit));
    }
    lines.end_row(sums + view.first[row]);
  }
}

void lattice_forward(LineMap view, Batch batch, float unit, int32_t* sums) {
  (view.step ? forward<1> : forward<0>)(view, batch, unit, sums);
}

template <int step>
inline void back(const int32_t* first, const float* per_line, Batch batch) {
  for (int64_t i = 0; i < batch.count; ++i) {
    const auto [row, column] = batch.segments[i];
    for (int at = 0; at < span; at += lanes) {
      float* value = batch.values + i * span + at;
      store(value, load(value) + Lines<step>::back(per_line + first[row], column + at));
    }
  }
}

void lattice_back(LineMap view, const float* per_line, Batch batch) {
  view.step ? back<1>(view.first, per_line, batch) : back<0>(view.first, per_line, batch);
}

// Each pixel is loaded and stored once for so many views, whose lines are looked up once a row.
template <int count>
void back_several(const LineMap* views, const float* const* per_line, Batch batch) {
  alignas(64) float constants[count][span];
  for (int64_t i = 0; i < batch.count;) {
    const int row = batch.segments[i].row;
    const float* firsts[count];
    int moving[count];
    for (int view = 0; view < count; ++view) {
      firsts[view] = per_line[view] + views[view].first[row];
      moving[view] = -views[view].step;
      if (moving[view]) continue;
      for (int at = 0; at < span; at += lanes) store(constants[view] + at, splat(*firsts[view]));
      firsts[view] = constants[view];
    }
    for (; i < batch.count && batch.segments[i].row == row; ++i) {
      const int column = batch.segments[i].column;
      for (int at = 0; at < span; at += lanes) {
        Floats total = load(batch.values + i * span + at);
#pragma GCC unroll 8
        for (int view = 0; view < count; ++view) {
          total += load(firsts[view] + (column & moving[view]) + at);
        }
        store(batch.values + i * span + at, total);
      }
    }
  }
}

void lattice_back_all(const LineMap* views, int count, const float* const* per_line, Batch batch) {
  constexpr int most = 5;
  constexpr decltype(&back_several<1>) cases[most] = {
      back_several<1>, back_several<2>, back_several<3>, back_several<4>, back_several<5>};
  for (int first = 0; first < count; first += most) {
    cases[min(count - first, most) - 1](views + first, per_line + first, batch);
  }
}

// The way from a step to a tally is so long that the processor could not overlap enough segments.
// So each segment's logits are found a turn ahead, and tallied a turn behind.
template <int from_step, int to_step>
[[gnu::flatten]] void sweep(LineMap from, const float* steps, Batch batch, float sharpness,
                            LineMap to, Tally tally) {
  constexpr int vectors = span / lanes;
  Lines<to_step> sums, slopes;
  Floats tails[vectors];
  Ints probabilities[vectors], rates[vectors];
  const auto move = [&](int64_t i) {
    const auto [row, column] = batch.segments[i];
    const float* step = steps + from.first[row];
    for (int k = 0; k < vectors; ++k) {
      float* value = batch.values + i * span + k * lanes;
      const Floats logit =
          load(value) + Lines<from_step>::back(step + k * lanes * from_step, column);
      store(value, logit);
      tails[k] = tail_of(logit, sharpness);
    }
  };
  const auto weigh = [&](int64_t i) {
    for (int k = 0; k < vectors; ++k) {
      const Soft soft = from_tail(load(batch.values + i * span + k * lanes), tails[k], tally.unit);
      probabilities[k] = to_ints(soft.probability);
      rates[k] = to_ints(soft.slope);
    }
  };
  const auto add = [&](int64_t i) {
    const auto [row, column] = batch.segments[i];
    const int line = to.first[row];
    for (int k = 0; k < vectors; ++k) {
      sums.forward(tally.sums + line + k * lanes * to_step, column, probabilities[k]);
      slopes.forward(tally.slopes + line + k * lanes * to_step, column, rates[k]);
    }
    if (to_step == 0 && (i + 1 == batch.count || batch.segments[i + 1].row != row)) {
      sums.end_row(tally.sums + line);
      slopes.end_row(tally.slopes + line);
    }
  };
  const int64_t count = batch.count;
  if (count == 0) return;
  move(0);
  weigh(0);
  if (count > 1) move(1);
  for (int64_t i = 2; i < count; ++i) {
    add(i - 2);
    weigh(i - 1);
    move(i);
  }
  if (count > 1) {
    add(count - 2);
    weigh(count - 1);
  }
  add(count - 1);
}

void lattice_sweep(LineMap from, const float* steps, Batch logits, float sharpness, LineMap to,
                   Tally tally) {
  constexpr decltype(&lattice_sweep) cases[2][2] = {{sweep<0, 0>, sweep<0, 1>},
                                                    {sweep<1, 0>, sweep<1, 1>}};
  cases[from.step][to.step](from, steps, logits, sharpness, to, tally);
}

}  // namespace
}  // namespace dtomo::relax
