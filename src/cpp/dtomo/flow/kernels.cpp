#include "dtomo/flow/kernels.h"

#include "dtomo/simd/vector.h"

namespace dtomo::flow {
namespace {

using namespace simd;

void extremes(const int64_t* weights, int count, int64_t* least, int64_t* greatest) {
  int64_t low = weights[0], high = weights[0];
  for (int i = 0; i < count; ++i) {
    low = min(low, weights[i]);
    high = max(high, weights[i]);
  }
  *least = low;
  *greatest = high;
}

void draw_sketch(const int64_t* __restrict weights, int height, int width, int64_t origin,
                 uint32_t seed, Sketch sketch) {
  const float unit = sketch.jitter * 0x1p-32f;
  for (int row = 0; row < height; ++row, weights += width) {
    float* __restrict out = sketch.values + row * sketch.stride;
    const uint32_t start = seed * 0x2545f491u + static_cast<uint32_t>(row * width);
    for (int column = 0; column < width; ++column) {
      uint32_t hash = (start + column) * 0x9e3779b1u;
      hash = (hash ^ (hash >> 15)) * 0x85ebca6bu;
      out[column] =
          static_cast<float>(weights[column] - origin) + unit * static_cast<int32_t>(hash);
    }
  }
}

inline Floats along_row(const PricedView& view, const float* per_line, int row, int column) {
  const float* first = per_line + view.map.first[row];
  return view.map.step ? load(first + column) : splat(*first);
}

using Four = float __attribute__((vector_size(16)));

inline void transpose(Four (&rows)[4]) {
  for (int round = 0; round < 2; ++round) {
    const auto low = [](Four a, Four b) { return Four{a[0], b[0], a[1], b[1]}; };
    const auto high = [](Four a, Four b) { return Four{a[2], b[2], a[3], b[3]}; };
    const Four a = rows[0], b = rows[1], c = rows[2], d = rows[3];
    rows[0] = low(a, c);
    rows[1] = high(a, c);
    rows[2] = low(b, d);
    rows[3] = high(b, d);
  }
}

// Calls visit(line, length) for each run of `lanes` lines, with `strip` holding their weights less
// the other view's prices: a lane for each line, and minus infinity where a line has no pixel.
// Order statistics of all these lines then come from vertical operations on data in the cache.
template <class Visit>
inline void for_each_strip(Sketch sketch, const PricedView& own, const PricedView& other,
                           float* strip, Visit visit) {
  const auto [height, width, lines, step, first] = own.map;
  int begin = 0, end = 0;
  for (int line = 0; line < lines; line += lanes) {
    if (step == 0) {
      for (int lane = 0; lane < lanes; lane += 4) {
        const float *weights[4], *prices[4];
        for (int i = 0; i < 4; ++i) {
          const int row = min(line + lane + i, height - 1);
          weights[i] = sketch.values + row * sketch.stride;
          prices[i] = other.prices + other.map.first[row];
        }
        for (int64_t column = 0; column < width; column += 4) {
          Four block[4];
          for (int i = 0; i < 4; ++i) {
            block[i] = load<Four>(weights[i] + column) - load<Four>(prices[i] + column);
          }
          transpose(block);
          for (int i = 0; i < 4; ++i) store(strip + (column + i) * lanes + lane, block[i]);
        }
      }
      visit(line, width);
      continue;
    }
    while (first[own.rows_by_line[begin]] + width <= line) ++begin;
    while (end < height && first[own.rows_by_line[end]] < line + lanes) ++end;
    for (int64_t i = begin; i < end; ++i) {
      const int row = own.rows_by_line[i], column = line - first[row];
      __builtin_prefetch(sketch.values + row * sketch.stride + column + 3 * lanes, 0, 2);
      store(strip + (i - begin) * lanes, load(sketch.values + row * sketch.stride + column) -
                                             along_row(other, other.prices, row, column));
    }
    visit(line, end - begin);
  }
}

struct Split {
  Ints above;    // how many values exceed the pivot
  Floats lower;  // the greatest value that does not
  Floats upper;  // the least value that does
};

inline Split split(const float* strip, int64_t length, Floats pivot) {
  const auto add = [&](Split& part, int64_t i) {
    const Floats value = load(strip + i * lanes);
    // With all bits set a value is NaN, for which min and max give their second argument.
    const Ints above = value > pivot;
    part.above -= above;
    part.upper = min(Floats(Ints(value) | (value <= pivot)), part.upper);
    part.lower = max(Floats(Ints(value) | above), part.lower);
  };
  // Two sets of accumulators hide the latency of min and max.
  Split even{Ints{}, splat(-infinity), splat(infinity)}, odd = even;
  for (int64_t i = 0; i + 1 < length; i += 2) {
    add(even, i);
    add(odd, i + 1);
  }
  if (length % 2) add(even, length - 1);
  return {even.above + odd.above, max(even.lower, odd.lower), min(even.upper, odd.upper)};
}

// Finds, in each lane, the gap below the `wanted` greatest values. Returns how far off the first
// pivot was, in values. `reach` is a guess at the distance between neighbouring values.
inline Ints find_gap(const float* strip, int64_t length, Ints wanted, Ints pixels, Floats pivot,
                     Floats reach, Floats& lower, Floats& upper) {
  // The gap lies within [low, high], with `under` values below it and `over` values above it there.
  Floats low = splat(-infinity), high = splat(infinity);
  Ints under = pixels - wanted, over = wanted, first_error{};
  pivot = over <= 0 ? splat(largest) : under <= 0 ? splat(-largest) : pivot;
  for (int step = 0; greater_bits(high, low); ++step) {
    const Split found = split(strip, length, pivot);
    const Ints open = high > low, error = found.above - wanted;
    const Ints raise = open & (error >= 0), drop = open & (error <= 0);
    low = raise ? found.upper : low;
    under = raise ? error : under;
    high = drop ? found.lower : high;
    over = drop ? -error : over;
    if (step == 0) first_error = max(error, -error);

    // Gallop until both ends are known, then interpolate. Every third step bisects, for safety.
    const Floats share =
        step % 3 == 2 ? splat(0.5f) : (to_floats(under) - 0.5f) / to_floats(under + over - 1);
    const Floats leap = reach * to_floats(max(error, -error));
    reach *= 4;
    pivot = high == infinity   ? low + leap
            : low == -infinity ? high - leap
                               : low + share * (high - low);
    const Floats below_high = high - abs(high) * 0x1p-23f - 0x1p-100f;
    pivot = over == 1 && high < infinity ? below_high : pivot;
    pivot = under == 1 && low > -infinity ? low : pivot;
    pivot = max(min(pivot, below_high < infinity ? below_high : pivot), low);
  }
  lower = high;
  upper = low;
  return first_error;
}

int64_t find_gaps(Sketch sketch, PricedView own, PricedView other, const int32_t* sums,
                  const int32_t* lengths, float* strip, Intervals gaps) {
  Floats misfit{};
  for_each_strip(sketch, own, other, strip, [&](int line, int64_t length) {
    Floats lower, upper;
    misfit +=
        to_floats(find_gap(strip, length, load<Ints>(sums + line), load<Ints>(lengths + line),
                           load(own.prices + line), splat(0.4f * sketch.jitter), lower, upper));
    store(gaps.lower + line, lower);
    store(gaps.upper + line, upper);
  });
  return static_cast<int64_t>(sum(misfit));
}

void find_windows(Sketch sketch, PricedView own, PricedView other, float* strip,
                  Intervals windows) {
  constexpr int depth = 4;  // fewer cost rounds of pricing, and more slow LEMON down
  for_each_strip(sketch, own, other, strip, [&](int line, int64_t length) {
    const Floats price = load(own.prices + line);
    Floats below[depth], above[depth];  // sorted outwards from zero
    for (int k = 0; k < depth; ++k) {
      below[k] = splat(-infinity);
      above[k] = splat(infinity);
    }
    for (int64_t i = 0; i < length; ++i) {
      const Floats reduced = load(strip + i * lanes) - price;
      Floats positive = reduced > 0 ? reduced : splat(infinity);
      Floats negative = reduced > 0 ? splat(-infinity) : reduced;
#pragma GCC unroll 8
      for (int k = 0; k < depth; ++k) {
        const Floats farther_above = max(above[k], positive);
        const Floats farther_below = min(below[k], negative);
        above[k] = min(above[k], positive);
        below[k] = max(below[k], negative);
        positive = farther_above;
        negative = farther_below;
      }
    }
    store(windows.lower + line, below[depth - 1]);
    store(windows.upper + line, above[depth - 1]);
  });
}

int classify_row(Sketch sketch, int row, const PricedView* views, const Intervals* windows,
                 uint8_t* pixels, int32_t* columns) {
  const int width = views[0].map.width;
  int count = 0;
  for (int column = 0; column < width; column += lanes) {
    const Floats weight = load(sketch.values + row * sketch.stride + column);
    const Floats prices[2] = {along_row(views[0], views[0].prices, row, column),
                              along_row(views[1], views[1].prices, row, column)};
    uint32_t outside = (1u << lanes) - 1;
    Floats reduced;
    for (int side = 0; side < 2; ++side) {
      // Rounded as in find_windows, so that the pixels at the ends of a window stay inside it.
      reduced = weight - prices[1 - side] - prices[side];
      outside &= greater_bits(along_row(views[side], windows[side].lower, row, column), reduced) |
                 greater_bits(reduced, along_row(views[side], windows[side].upper, row, column));
    }
    const Bytes set = __builtin_convertvector((reduced > 0) & 1, Bytes);
    const int valid = min(lanes, width - column);
    if (valid == lanes) {
      store(pixels + column, set);
    } else {
      __builtin_memcpy(pixels + column, &set, valid);
    }
    for (uint32_t inside = ~outside & ((1u << valid) - 1); inside; inside &= inside - 1) {
      columns[count++] = column + __builtin_ctz(inside);
    }
  }
  return count;
}

template <int first_step, int second_step>
inline int price_row(const int64_t* weights, const uint8_t* pixels, int width, const int64_t* first,
                     const int64_t* second, int32_t* columns) {
  const auto margin = [&](int column) {
    const int64_t reduced =
        weights[column] - first[first_step * column] - second[second_step * column];
    const int64_t unset = int64_t{pixels[column]} - 1;
    return (reduced ^ unset) - unset;
  };
  constexpr int block = 128;  // wrong signs are rare, so a block is first tested as a whole
  int count = 0;
  for (int begin = 0; begin < width; begin += block) {
    const int end = min(begin + block, width);
    int64_t signs = 0;
    for (int column = begin; column < end; ++column) signs |= margin(column);
    if (signs >= 0) continue;
    for (int column = begin; column < end; ++column) {
      columns[count] = column;
      count += margin(column) < 0;
    }
  }
  return count;
}

int price_row(const int64_t* weights, const uint8_t* pixels, int width,
              const int64_t* const* prices, const int* steps, int32_t* columns) {
  if (steps[0] == 0) return price_row<0, 1>(weights, pixels, width, prices[0], prices[1], columns);
  if (steps[1] == 0) return price_row<0, 1>(weights, pixels, width, prices[1], prices[0], columns);
  return price_row<1, 1>(weights, pixels, width, prices[0], prices[1], columns);
}

}  // namespace

const FlowKernels& FlowKernels::built_for(simd::DTOMO_KERNEL_ISA) {
  static constexpr FlowKernels table{flow::extremes,     flow::draw_sketch,  flow::find_gaps,
                                     flow::find_windows, flow::classify_row, flow::price_row};
  return table;
}

}  // namespace dtomo::flow
