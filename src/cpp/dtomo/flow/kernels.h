// The passes over all pixels that the tuned solver makes.
#pragma once

#include <cstdint>

#include "dtomo/geometry/view.h"
#include "dtomo/simd/isa.h"

namespace dtomo::flow {

// Approximate weights. Each row has simd::max_lanes values of minus infinity on either side.
struct Sketch {
  float* values;
  int64_t stride;
  float jitter;  // the width of the pseudo-random part that separates ties
};

// A view with a price on each line. The per-line arrays here and below are padded on both sides.
struct PricedView {
  LineMap map;
  const int32_t* rows_by_line;
  const float* prices;
};

// For each line, an interval of weights.
struct Intervals {
  float* lower;
  float* upper;
};

struct FlowKernels {
  void (*extremes)(const int64_t* weights, int count, int64_t* least, int64_t* greatest);

  // Writes weight - origin, plus the jitter.
  void (*draw_sketch)(const int64_t* weights, int height, int width, int64_t origin, uint32_t seed,
                      Sketch sketch);

  // For each line of `own`, with the other view's prices taken off the weights: the gap between the
  // best sums[line] pixels and the rest. An end is infinite if no pixel lies beyond it. The search
  // starts from the line's price. `strip` has room for a vector for each pixel of the longest line,
  // and 3. Returns by how many pixels the prices missed the sums.
  int64_t (*find_gaps)(Sketch sketch, PricedView own, PricedView other, const int32_t* sums,
                       const int32_t* lengths, float* strip, Intervals gaps);

  // For each line of `own`: the interval of reduced weights that holds the few pixels nearest to
  // zero on either side.
  void (*find_windows)(Sketch sketch, PricedView own, PricedView other, float* strip,
                       Intervals windows);

  // Sets the pixels of a row whose reduced weight is positive. Lists the columns where it lies in
  // the window of either line, and returns how many there are.
  int (*classify_row)(Sketch sketch, int row, const PricedView* views, const Intervals* windows,
                      uint8_t* pixels, int32_t* columns);

  // Lists the columns of a row where the exact reduced weight has the wrong sign for the pixel.
  // The prices start at the row's first pixel, and advance by their steps.
  int (*price_row)(const int64_t* weights, const uint8_t* pixels, int width,
                   const int64_t* const* prices, const int* steps, int32_t* columns);

  static const FlowKernels& built_for(simd::Baseline);
  static const FlowKernels& built_for(simd::Avx2);
  static const FlowKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::flow
