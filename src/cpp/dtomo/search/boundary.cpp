#include "dtomo/search/boundary.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace dtomo::search {

double boundary_length(const uint8_t* labels, int height, int width, int slices) {
  constexpr std::pair<int, int> offsets[] = {{0, 1}, {1, -1}, {1, 0}, {1, 1},  {0, 2},
                                             {2, 0}, {1, -2}, {1, 2}, {2, -1}, {2, 1}};
  double total = 0, per_length = 0;
  for (const auto& [down, across] : offsets) {
    const int64_t first = int64_t{std::max(-across, 0)} * slices;
    const int64_t end = int64_t{width - std::max(across, 0)} * slices;
    const int64_t apart = (int64_t{down} * width + across) * slices;
    int64_t differing = 0;
    for (int64_t row = 0; row + down < height; ++row) {
      const uint8_t* own = labels + row * width * slices;
      uint32_t count = 0;
      for (int64_t at = first; at < end; ++at) count += own[at] != own[at + apart];
      differing += count;
    }
    const double weight = std::exp(-(down * down + across * across) / 2.0);
    total += weight * differing;
    per_length += weight * down;
  }
  return total / per_length;
}

}  // namespace dtomo::search
