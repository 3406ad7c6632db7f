#include "dtomo/relax/kernels.h"

#include "dtomo/relax/sigmoid.h"
#include "dtomo/simd/vector.h"

namespace dtomo::relax {
namespace {

using namespace simd;

constexpr int64_t span = segment_width;

inline int segments_in(int width) { return (width + segment_width - 1) / segment_width; }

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
      if ((moving[view] = -views[view].step)) continue;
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
      probabilities[k] = to_ints(soft.probability), rates[k] = to_ints(soft.slope);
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
  move(0), weigh(0);
  if (count > 1) move(1);
  for (int64_t i = 2; i < count; ++i) add(i - 2), weigh(i - 1), move(i);
  if (count > 1) add(count - 2), weigh(count - 1);
  add(count - 1);
}

void lattice_sweep(LineMap from, const float* steps, Batch logits, float sharpness, LineMap to,
                   Tally tally) {
  constexpr decltype(&lattice_sweep) cases[2][2] = {{sweep<0, 0>, sweep<0, 1>},
                                                    {sweep<1, 0>, sweep<1, 1>}};
  cases[from.step][to.step](from, steps, logits, sharpness, to, tally);
}

// Writes the symmetric filter of the values that at(distance) points to, plus `offset`.
template <int radius, class At>
inline void filter(const float* taps, float offset, At at, float* out) {
  for (int i = 0; i < span; i += lanes) {
    Floats totals[2] = {splat(offset), taps[0] * load(at(0) + i)};
#pragma GCC unroll 16
    for (int distance = 1; distance <= radius; ++distance) {
      totals[distance % 2] += taps[distance] * (load(at(-distance) + i) + load(at(distance) + i));
    }
    store(out + i, totals[0] + totals[1]);
  }
}

inline void fill_segment(float* out, float value) {
  for (int at = 0; at < span; at += lanes) store(out + at, splat(value));
}

// Marks each segment of a row with the settled slot that fills its column within reach, or `mixed`.
constexpr int mixed = first_own_slot;

template <int radius>
inline void mark_row(const int32_t* const* slots, int columns, uint8_t* marks) {
  for (int column = 0; column < columns; column += lanes) {
    const Ints own = load<Ints>(slots[0] + column);
    Ints differs = own & ~full_slot;
    for (int distance = -radius; distance <= radius; ++distance) {
      differs |= own ^ load<Ints>(slots[distance] + column);
    }
    store(marks + column, __builtin_convertvector(differs != 0 ? Ints{} + mixed : own, Bytes));
  }
  marks[-1] = marks[0];
  marks[columns] = marks[columns - 1];
}

template <int radius>
int smooth_within(const Smoothing& smoothing, int begin, int end, RowScratch scratch,
                  Segment* segments, float* logits) {
  const auto [all_slots, values, given_taps, _, offset, prior, width, everywhere] = smoothing;
  const int columns = segments_in(width);
  float taps[radius + 1], whole = -given_taps[0];
  for (int i = 0; i <= radius; ++i) whole += 2 * (taps[i] = given_taps[i]);
  uint8_t* marks = scratch.marks + 1;
  float* blurred = scratch.pixels + span;

  int count = 0;
  for (int row = begin; row < end; ++row) {
    const int32_t* const* slots = all_slots + row;
    mark_row<radius>(slots, columns, marks);
    for (int column = 0; column < columns; ++column) {
      if (marks[column] == mixed) {
        const auto at = [&, values = values](int i) { return values + slots[i][column] * span; };
        filter<radius>(taps, 0, at, blurred + column * span);
      } else {
        fill_segment(blurred + column * span, marks[column] * whole);
      }
    }
    for (int i = 0; i < radius; ++i) {
      blurred[-1 - i] = blurred[min(i, width - 1)];
      blurred[width + i] = blurred[max(width - 1 - i, 0)];
    }

    for (int column = 0; column < columns; ++column) {
      const int mark = marks[column];
      float* out = logits + count * span;
      if ((mark == mixed) | (mark != marks[column - 1]) | (mark != marks[column + 1])) {
        filter<radius>(taps, offset, [&](int i) { return blurred + column * span + i; }, out);
      } else if (everywhere) {
        fill_segment(out, offset + mark * whole * whole);
      } else {
        continue;
      }
      for (int at = 0; prior && at < span; at += lanes) {
        store(out + at, load(out + at) + load(prior + (row * columns + column) * span + at));
      }
      segments[count++] = {row, column * segment_width};
    }
  }
  return count;
}

int smooth(const Smoothing& smoothing, int begin, int end, RowScratch scratch, Segment* segments,
           float* logits) {
  const int radius = smoothing.radius;
  const auto unrolled = radius <= 2    ? smooth_within<2>
                        : radius <= 3  ? smooth_within<3>
                        : radius <= 4  ? smooth_within<4>
                        : radius <= 6  ? smooth_within<6>
                        : radius <= 8  ? smooth_within<8>
                        : radius <= 11 ? smooth_within<11>
                                       : smooth_within<max_radius>;
  return unrolled(smoothing, begin, end, scratch, segments, logits);
}

void blend(const WeightedImage* images, int count, int segments, int32_t* slots, float* values) {
  int32_t slot = first_own_slot;
  for (int segment = 0; segment < segments; ++segment) {
    const int32_t first = images[0].slots[segment];
    int32_t differs = first & ~full_slot;
    for (int i = 1; i < count; ++i) differs |= first ^ images[i].slots[segment];
    slots[segment] = differs ? slot : first;
    if (!differs) continue;
    for (int at = 0; at < span; at += lanes) {
      Floats total{};
      for (const WeightedImage* image = images; image < images + count; ++image) {
        total += image->weight * load(image->values + image->slots[segment] * span + at);
      }
      store(values + slot * span + at, total);
    }
    ++slot;
  }
}

int settle(Segment* segments, float* logits, int count, int width, float limit, int32_t slot,
           int32_t* slots) {
  int kept = 0;
  for (int i = 0; i < count; ++i) {
    const Segment segment = segments[i];
    const int inside = min(width - segment.column, segment_width);
    uint32_t high = 0, low = 0;
    for (int at = 0; at < span; at += lanes) {
      // Pixels beyond the image's edge must add nothing to any sum.
      const Floats logit =
          lane_indices() + at < inside ? load(logits + i * span + at) : splat(-1e6f);
      high |= greater_bits(logit, splat(limit)) << at;
      low |= greater_bits(splat(-limit), logit) << at;
      store(logits + kept * span + at, logit);
    }
    // Arithmetic, because a branch here cannot be predicted.
    const int full = high == (1u << inside) - 1, open = (low != (1u << span) - 1) & !full;
    slots[segment.row * segments_in(width) + segment.column / span] =
        full * full_slot + open * (slot + kept);
    segments[kept] = segment;
    kept += open;
  }
  return kept;
}

void conclude(Batch logits, const int32_t* old_slots, int slots_per_row, const float* old,
              float momentum, float* probabilities, float* extrapolated) {
  for (int64_t i = 0; i < logits.count; ++i) {
    const auto [row, column] = logits.segments[i];
    const float* before = old + old_slots[row * slots_per_row + column / span] * span;
    for (int at = 0; at < span; at += lanes) {
      const Floats now = sigmoid(load(logits.values + i * span + at), 1, 1).probability;
      store(probabilities + i * span + at, now);
      store(extrapolated + i * span + at, now + momentum * (now - load(before + at)));
    }
  }
}

float fit(Fit fit, const Tally* tallies, int count, Newton newton) {
  const float pixel = 1 / tallies[0].unit;
  Floats total{};
  for (int line = 0; line < fit.lines; line += lanes) {
    Ints sums{}, slopes{};
    for (int i = 0; i < fit.settled_count; ++i) {
      sums += load<Ints>(fit.settled + i * fit.settled_stride + line);
    }
    for (const Tally* tally = tallies; tally < tallies + count; ++tally) {
      sums += load<Ints>(tally->sums + line);
      slopes += load<Ints>(tally->slopes + line);
      store(tally->sums + line, Ints{});
      store(tally->slopes + line, Ints{});
    }
    const Floats weight = load(fit.weights + line);
    const Floats misfit = weight * (load(fit.targets + line) - pixel * to_floats(sums));
    const Floats ridge = newton.ridge * load(fit.variances + line);
    const Floats multiplier = load(fit.multipliers + line);
    const Floats slope = weight * (pixel * to_floats(slopes)) + ridge + newton.damping;
    const Floats full_step = weight > 0 ? (misfit - ridge * multiplier) / slope : -multiplier;
    const Floats step = min(max(newton.pace * full_step, splat(-newton.clip)), splat(newton.clip));
    store(fit.steps + line, step);
    store(fit.multipliers + line, multiplier + step);
    total += abs(misfit);
  }
  return sum(total);
}

}  // namespace

const RelaxKernels& RelaxKernels::built_for(simd::DTOMO_KERNEL_ISA) {
  static constexpr RelaxKernels table{
      relax::lattice_forward, relax::lattice_back, relax::lattice_back_all,
      relax::lattice_sweep,   relax::smooth,       relax::blend,
      relax::settle,          relax::conclude,     relax::fit};
  return table;
}

}  // namespace dtomo::relax
