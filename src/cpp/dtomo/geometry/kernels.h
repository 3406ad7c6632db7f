#pragma once

#include <cstdint>

#include "dtomo/geometry/view.h"
#include "dtomo/simd/isa.h"

namespace dtomo {

struct GeometryKernels {
  // Adds each pixel to the sum of its line.
  void (*count)(LineMap view, const uint8_t* image, int32_t* sums);

  // Adds to each pixel the value of its line in `from`, then adds the pixel to its line in `to`.
  void (*spread_and_sum)(LineMap from, const float* values, float* image, LineMap to, float* sums);

  static const GeometryKernels& built_for(simd::Baseline);
  static const GeometryKernels& built_for(simd::Avx2);
  static const GeometryKernels& built_for(simd::Avx512);
};

}  // namespace dtomo
