#pragma once

#include <cstdint>
#include <vector>

#include "dtomo/components/shapes.h"

namespace dtomo::components {

// The bounding boxes of an image's components, in the order of their first pixels.
std::vector<Box> bounding_boxes(const uint8_t* image, int height, int width);

}  // namespace dtomo::components
