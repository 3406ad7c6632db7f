#pragma once

#include <cstdint>
#include <vector>

#include "dtomo/geometry/lattice.h"
#include "dtomo/relax/relaxation.h"

namespace dtomo::relax {

// Looks for doubtful pixels to flip so that the image has exactly the given sums, by a depth-first
// search that tries the least certain pixels first. Returns whether it found them; if not, the
// image is unchanged. The search is exhaustive unless it has looked at `budget` pixels.
bool finish(const Lattice& lattice, const std::vector<std::vector<int32_t>>& sums,
            const std::vector<Doubt>& doubts, int64_t budget, uint8_t* image);

}  // namespace dtomo::relax
