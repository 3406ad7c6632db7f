#include "dtomo/relax/planes.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace dtomo::relax {

void blur_planes(const SoftImage& image, const SlotValues& values, int plane,
                 const StepOptions& options, Team& team, SoftImage& blurred) {
  std::array<float, max_radius + 1> taps{};
  const int radius = blur_taps(options, taps), segments = plane * image.columns();
  const float total = 2 * std::accumulate(taps.begin(), taps.begin() + radius + 1, 0.0f) - taps[0];
  const int planes = image.height() / plane, parts = std::min(4 * team.size(), Team::max_parts);
  team.run(parts, true, [&](int64_t part, int) {
    // Slots stay packed, so that memory which is not needed is never touched.
    int32_t offset = static_cast<int32_t>(planes * part / parts) * segments;
    for (int at = planes * part / parts; at < planes * (part + 1) / parts; ++at) {
      WeightedImage near[2 * max_radius + 1];
      for (int i = -radius; i <= radius; ++i) {
        near[radius + i] = {image.slots(std::clamp(at + i, 0, planes - 1) * plane), values.at(0),
                            taps[std::abs(i)] / total};
      }
      int32_t *slots = blurred.slots(at * plane), used = 0;
      simd::kernels<RelaxKernels>().blend(near, 2 * radius + 1, segments, slots,
                                          blurred.values().at(offset));
      for (int i = 0; i < segments; ++i) {
        if (slots[i] >= first_own_slot) {
          slots[i] += offset;
          ++used;
        }
      }
      offset += used;
    }
  });
}

}  // namespace dtomo::relax
