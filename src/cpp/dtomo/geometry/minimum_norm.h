#pragma once

#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/geometry/lattice.h"

namespace dtomo {

// Runs Kaczmarz's method on a real image, in place. From zeros it tends to the shortest image with
// the given sums: one array for each view, in the views' own numbering.
void approach_minimum_norm(const Lattice& lattice, const std::vector<std::vector<float>>& sums,
                           int sweeps, float* image, const Checkpoint& checkpoint);

}  // namespace dtomo
