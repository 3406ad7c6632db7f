#pragma once

#include <cstdint>

namespace dtomo::search {

// In pixels, and nearly the same at any angle: nearby pairs of labels that differ, weighted by a
// Gaussian. Each pixel may have several labels, one for each slice of a volume.
double boundary_length(const uint8_t* labels, int height, int width, int slices = 1);

}  // namespace dtomo::search
