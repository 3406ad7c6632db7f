#include "dtomo/geometry/kernels.h"

#include "dtomo/simd/vector.h"

namespace dtomo {
namespace {

using namespace simd;

void count(LineMap view, const uint8_t* __restrict image, int32_t* __restrict sums) {
  for (int row = 0; row < view.height; ++row, image += view.width) {
    int32_t* line = sums + view.first[row];
    if (view.step) {
      for (int column = 0; column < view.width; ++column) line[column] += image[column];
    } else {
      for (int column = 0; column < view.width; ++column) *line += image[column];
    }
  }
}

void spread_and_sum(LineMap from, const float* values, float* image, LineMap to, float* sums) {
  const int width = from.width;
  for (int row = 0; row < from.height; ++row, image += width) {
    const float* value = values + from.first[row];
    float* line = sums + to.first[row];
    Floats total{};
    int column = 0;
    for (; column + lanes <= width; column += lanes) {
      const Floats pixel =
          load(image + column) + (from.step ? load(value + column) : splat(*value));
      store(image + column, pixel);
      if (to.step) store(line + column, load(line + column) + pixel);
      total += pixel;
    }
    for (; column < width; ++column) {
      image[column] += value[from.step * column];
      line[to.step * column] += image[column];
    }
    if (!to.step) *line += sum(total);
  }
}

}  // namespace

const GeometryKernels& GeometryKernels::built_for(simd::DTOMO_KERNEL_ISA) {
  static constexpr GeometryKernels table{dtomo::count, dtomo::spread_and_sum};
  return table;
}

}  // namespace dtomo
