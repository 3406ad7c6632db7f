#pragma once

#include <cstdint>
#include <vector>

#include "dtomo/flow/pair.h"
#include "dtomo/flow/weights.h"

namespace dtomo::flow {

// Pixels whose reduced weight has the wrong sign: none if the prices prove the image optimal.
// Where there are many, the worst `quota` or so of each line.
std::vector<Pixel> mispriced_pixels(const Pair& pair, const Weights& weights, const uint8_t* image,
                                    const PerLine<int64_t>& prices, int quota);

}  // namespace dtomo::flow
