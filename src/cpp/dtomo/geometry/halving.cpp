#include "dtomo/geometry/halving.h"

#include <cstdlib>

namespace dtomo {

void halve_sums(const View& fine, const float* sums, const View& coarse, float* halved) {
  // Keys are counted in quarters, in which the centre of a block is whole.
  int first = 0;
  for (int line = 0; line < coarse.lines(); ++line) {
    const int64_t centre = 8 * coarse.keys()[line] + fine.block_offset();
    const auto offset = [&](int position) { return 4 * fine.keys()[position] - centre; };
    while (first < fine.lines() && offset(first) < -4) ++first;
    float total = 0;
    for (int position = first; position < fine.lines() && offset(position) <= 4; ++position) {
      total += (std::abs(offset(position)) == 4 ? 0.5f : 1.0f) * sums[position];
    }
    halved[line] = total / 4;
  }
}

}  // namespace dtomo
