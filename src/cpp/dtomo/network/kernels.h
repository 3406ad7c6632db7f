#pragma once

#include <cstdint>

#include "dtomo/simd/isa.h"

namespace dtomo::network {

// Outputs come in groups of so many channels.
constexpr int group = 16;

// One row of a convolution. Pixels are stored with their channels together, so each row of a
// window is one run of values. Steps are in floats.
struct Convolution {
  const float* input;  // the first pixel's window
  int64_t input_row_step;
  int input_step;  // from one window to the next
  int window_rows, window_run;
  const float* weights;  // indexed [group of outputs, window row, place in the run, output]
  const float* biases;
  int outputs;
  int pixels;
  const float* added;  // to the sums, unless it is null; it may be the same row
  float* sums;
  float* rectified;  // the sums where they are above 0, unless it is null
};

struct NetworkKernels {
  void (*convolve)(const Convolution& row);

  static const NetworkKernels& built_for(simd::Baseline);
  static const NetworkKernels& built_for(simd::Avx2);
  static const NetworkKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::network
