// Linear interpolation from one grid of pixels to another.
#pragma once

#include <cstdint>
#include <vector>

#include "dtomo/team.h"

namespace dtomo::grey {

// Pixel i of the new grid lies at first + i * ratio in the old one. What the old grid does not
// cover is 0.
struct Axis {
  int old_size, size;
  double first, ratio;
};

// For so many images with these axes, stored end to end.
void regrid(const float* images, int64_t count, const std::vector<Axis>& axes, float* found,
            Team& team);

}  // namespace dtomo::grey
