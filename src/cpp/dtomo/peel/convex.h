#pragma once

#include <cstdint>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/peel/rays.h"

namespace dtomo::peel {

// Every image with these sums (by `listed` number) whose rows and columns are each at most one run.
// It peels, fills in what convexity implies, and branches when neither gets further.
std::vector<std::vector<uint8_t>> hv_convex_images(const LineRays& rays, const int64_t* sums,
                                                   const Checkpoint& checkpoint);

}  // namespace dtomo::peel
