#include "dtomo/relax/kernels.h"

#include "dtomo/relax/lattice_kernels.h"
#include "dtomo/relax/sigmoid.h"
#include "dtomo/simd/vector.h"

namespace dtomo::relax {
namespace {

using namespace simd;

inline int segments_in(int width) { return (width + segment_width - 1) / segment_width; }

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
      for (int at = 0; prior.values && at < span; at += lanes) {
        const float* own = prior.values + row * prior.per_row + column * span * prior.per_column;
        store(out + at, load(out + at) + load(own + at));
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
  for (int first = 0; first < segments; first += lanes) {
    // Every image's slots are padded for this overrun, but the new ones may be another thread's.
    const int size = min(lanes, segments - first);
    const Ints own = load<Ints>(images[0].slots + first);
    Ints differs = own & ~full_slot;
    for (int i = 1; i < count; ++i) differs |= own ^ load<Ints>(images[i].slots + first);
    if (size == lanes) store(slots + first, own);
    for (int i = 0; size < lanes && i < size; ++i) slots[first + i] = own[i];
    uint32_t mixed_bits = greater_bits(to_floats(differs), Floats{}) & ((1u << size) - 1);
    for (; mixed_bits; mixed_bits &= mixed_bits - 1, ++slot) {
      const int segment = first + __builtin_ctz(mixed_bits);
      slots[segment] = slot;
      for (int at = 0; at < span; at += lanes) {
        Floats total{};
        for (const WeightedImage* image = images; image < images + count; ++image) {
          total += image->weight * load(image->values + image->slots[segment] * span + at);
        }
        store(values + slot * span + at, total);
      }
    }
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

void soften(Batch logits, float sharpness, float* probabilities, float* slopes) {
  for (int at = 0; at < logits.count * span; at += lanes) {
    const Soft soft = sigmoid(load(logits.values + at), sharpness, 1);
    store(probabilities + at, soft.probability);
    store(slopes + at, soft.slope);
  }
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
      relax::lattice_forward, relax::lattice_back, relax::lattice_back_all, relax::lattice_sweep,
      relax::smooth,          relax::blend,        relax::settle,           relax::soften,
      relax::conclude,        relax::fit};
  return table;
}

}  // namespace dtomo::relax
