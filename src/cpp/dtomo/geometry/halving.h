#pragma once

#include "dtomo/geometry/view.h"

namespace dtomo {

// Estimates the sums of an image with half the resolution, whose pixels are the means of 2 by 2
// blocks. `coarse` has the direction of `fine` and half its size, rounded up. Both arrays are in
// the users' order of lines.
//
// A coarse line runs through the centres of blocks. It is interpolated from the fine lines around
// it, with weights that keep the image's total.
void halve_sums(const View& fine, const float* sums, const View& coarse, float* halved);

}  // namespace dtomo
