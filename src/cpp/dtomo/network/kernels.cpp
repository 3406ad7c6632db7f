#include "dtomo/network/kernels.h"

#include "dtomo/simd/vector.h"

namespace dtomo::network {
namespace {

using namespace simd;

// A tile's totals stay in registers. AVX-512 has 32 of those, and the others have 16.
constexpr int most_totals = lanes == 16 ? 24 : 12;
constexpr int vectors_in_group = group / lanes;

// So many pixels, by so many vectors of outputs.
template <int pixels, int vectors>
inline void convolve_tile(const Convolution& row, int pixel, int output) {
  const int64_t group_step = int64_t{row.window_rows} * row.window_run * group;
  const float* weights = row.weights + output / group * group_step;
  Floats totals[pixels][vectors];
#pragma GCC unroll 16
  for (int i = 0; i < pixels; ++i) {
#pragma GCC unroll 4
    for (int k = 0; k < vectors; ++k) totals[i][k] = load(row.biases + output + k * lanes);
  }
  const int64_t step = row.input_step;
  for (int down = 0; down < row.window_rows; ++down) {
    const float* values = row.input + down * row.input_row_step + pixel * step;
    for (const float* end = values + row.window_run; values < end; ++values, weights += group) {
      Floats own[vectors];
#pragma GCC unroll 4
      for (int k = 0; k < vectors; ++k) {
        own[k] = load(weights + k / vectors_in_group * group_step + k % vectors_in_group * lanes);
      }
#pragma GCC unroll 16
      for (int i = 0; i < pixels; ++i) {
        const Floats value = splat(values[i * step]);
#pragma GCC unroll 4
        for (int k = 0; k < vectors; ++k) totals[i][k] += value * own[k];
      }
    }
  }
  const float* const added = row.added;
  float *const sums = row.sums, *const rectified = row.rectified;
  const int64_t output_step = row.outputs;
#pragma GCC unroll 16
  for (int i = 0; i < pixels; ++i) {
#pragma GCC unroll 4
    for (int k = 0; k < vectors; ++k) {
      const int64_t at = (pixel + i) * output_step + output + k * lanes;
      const Floats total = added ? totals[i][k] + load(added + at) : totals[i][k];
      store(sums + at, total);
      if (rectified) store(rectified + at, max(total, Floats{}));
    }
  }
}

template <int groups>
void convolve_groups(const Convolution& row, int output) {
  constexpr int vectors = groups * vectors_in_group;
  constexpr int wide = most_totals / vectors < 8 ? most_totals / vectors : 8;
  int pixel = 0;
  for (; pixel + wide <= row.pixels; pixel += wide) {
    convolve_tile<wide, vectors>(row, pixel, output);
  }
  for (; pixel + 2 <= row.pixels; pixel += 2) convolve_tile<2, vectors>(row, pixel, output);
  if (pixel < row.pixels) convolve_tile<1, vectors>(row, pixel, output);
}

void convolve(const Convolution& row) {
  for (int output = 0; output < row.outputs;) {
    const int left = (row.outputs - output) / group;
    const int groups = lanes < group || left == 1 ? 1 : left == 3 ? 3 : 2;
    if constexpr (lanes == group) {
      if (groups == 3) convolve_groups<3>(row, output);
      if (groups == 2) convolve_groups<2>(row, output);
    }
    if (groups == 1) convolve_groups<1>(row, output);
    output += groups * group;
  }
}

}  // namespace

const NetworkKernels& NetworkKernels::built_for(simd::DTOMO_KERNEL_ISA) {
  static constexpr NetworkKernels table{network::convolve};
  return table;
}

}  // namespace dtomo::network
