#include "dtomo/beam/kernels.h"

#include "dtomo/beam/footprint.h"
#include "dtomo/beam/smear.h"
#include "dtomo/beam/trace.h"
#include "dtomo/relax/sigmoid.h"

namespace dtomo::beam {
namespace {

using relax::Batch;
using relax::Tally;

constexpr int64_t span = relax::segment_width;

constexpr int block = 8;  // segments

// Calls visit(footprint, values) for each vector of a batch. A footprint is a long chain of
// dependent instructions, so several are cast in a row, for the processor to overlap.
template <bool fan, class Visit>
[[gnu::flatten]] inline void for_each_vector(const Shadow view, Batch batch, Visit visit) {
  constexpr int per_segment = span / lanes;
  Footprint footprints[block * per_segment];
  for (int64_t first = 0; first < batch.count; first += block) {
    const int vectors = min<int>(block, batch.count - first) * per_segment;
    for (int i = 0; i < vectors; i += per_segment) {
      const auto [row, column] = batch.segments[first + i / per_segment];
      for (int k = 0; k < per_segment; ++k) {
        footprints[i + k].template cast<fan>(view, row, column + k * lanes);
      }
    }
    for (int i = 0; i < vectors; ++i) footprints[i].template weigh<fan>(view);
    for (int i = 0; i < vectors; ++i) visit(footprints[i], batch.values + first * span + i * lanes);
  }
}

template <class Visit>
inline void for_each_vector(const Shadow& view, Batch batch, Visit visit) {
  view.fan ? for_each_vector<true>(view, batch, visit) : for_each_vector<false>(view, batch, visit);
}

// The way for any footprint: calls visit(cells, weights) for each tap. Weights off the detector are
// 0.
template <class Visit>
inline void for_each_tap(const Shadow& view, Footprint footprint, Visit visit) {
  for (int tap = 0; tap < view.taps; ++tap) {
    const Ints cells = footprint.first + tap, seen = (cells >= 0) & (cells < view.cells);
    visit(cells & seen, Floats(Ints(footprint.next(tap + 1 == view.taps)) & seen));
  }
}

inline void scatter(int32_t* sums, Ints cells, Ints values) {
  for (int i = 0; i < lanes; ++i) sums[cells[i]] += values[i];
}

// Adds the projection of each of some vectors of pixels to its own array.
template <int count>
inline void add(const Shadow& view, Footprint footprint, int32_t* const (&arrays)[count],
                const Floats (&pixels)[count]) {
  if (const Stretch stretch(view, footprint.first); stretch.usable) {
    Ints amounts[count][Stretch::taps];
#pragma GCC unroll 4
    for (int tap = 0; tap < Stretch::taps; ++tap) {
      const Floats weights = footprint.next(tap + 1 == Stretch::taps);
      for (int i = 0; i < count; ++i) amounts[i][tap] = to_ints(weights * pixels[i]);
    }
    return stretch.add(arrays, amounts);
  }
  for_each_tap(view, footprint, [&](Ints cells, Floats weights) {
    for (int i = 0; i < count; ++i) scatter(arrays[i], cells, to_ints(weights * pixels[i]));
  });
}

void forward(const Shadow& view, Batch batch, float unit, int32_t* sums) {
  for_each_vector(view, batch, [=](const Footprint& footprint, const float* pixels) {
    add<1>(view, footprint, {sums}, {load(pixels) * unit});
  });
}

void forward_pair(const Shadow& view, Batch batch, const float* seconds, Tally tally) {
  for_each_vector(view, batch, [=](const Footprint& footprint, const float* pixels) {
    const Floats second = load(seconds + (pixels - batch.values));
    add<2>(view, footprint, {tally.sums, tally.slopes},
           {load(pixels) * tally.unit, second * tally.unit});
  });
}

void back(const Shadow& view, const float* per_cell, Batch batch) {
  for_each_vector(view, batch, [=](Footprint footprint, float* pixels) {
    Floats total = load(pixels);
    const Ints first = footprint.first;
    // The cells of a vector lie between those of its ends, give or take one for a fan's changing
    // width. The arrays' padding allows for the overrun.
    const int least = min(first[0], first[lanes - 1]), begin = least - 1;
    const int end = max(first[0], first[lanes - 1]) + Stretch::taps + 1;
    const auto add_taps = [&](auto values_at) {
#pragma GCC unroll 4
      for (int tap = 0; tap < Stretch::taps; ++tap) {
        total += Floats(values_at(tap)) * footprint.next(tap + 1 == Stretch::taps);
      }
    };
    const bool inside = view.taps <= Stretch::taps && begin >= 0 && end <= view.cells;
    if (inside && !greater_bits(to_floats((first - least) & -lanes & 0xffff), Floats{})) {
      add_taps([&](int tap) { return pick(load<Ints>(per_cell + least + tap), first - least); });
    } else if (inside && end - begin <= 2 * lanes) {
      const int start = min(begin, view.cells - lanes);
      const Ints low = load<Ints>(per_cell + start), high = load<Ints>(per_cell + start + lanes);
      add_taps([&](int tap) { return pick(low, high, first + (tap - start)); });
    } else {
      for_each_tap(view, footprint, [&](Ints cells, Floats weights) {
        Floats values;
        for (int i = 0; i < lanes; ++i) values[i] = per_cell[cells[i]];
        total += weights * values;
      });
    }
    store(pixels, total);
  });
}

void sweep(const Shadow& from, const float* steps, Batch logits, float sharpness, const Shadow& to,
           Tally tally) {
  for (int64_t first = 0; first < logits.count; first += 8 * block) {
    const Batch part{logits.segments + first, logits.values + first * span,
                     min<int>(8 * block, logits.count - first)};
    back(from, steps, part);
    for_each_vector(to, part, [=](const Footprint& footprint, const float* pixels) {
      const relax::Soft soft = relax::sigmoid(load(pixels), sharpness, tally.unit);
      add<2>(to, footprint, {tally.sums, tally.slopes}, {soft.probability, soft.slope});
    });
  }
}

}  // namespace

const BeamKernels& BeamKernels::built_for(simd::DTOMO_KERNEL_ISA) {
  static constexpr BeamKernels table{
      beam::forward, beam::forward_pair, beam::back,        beam::sweep,        beam::copy_band,
      beam::trace,   beam::smear,        beam::interpolate, beam::write_blocks, beam::block_side};
  return table;
}

}  // namespace dtomo::beam
