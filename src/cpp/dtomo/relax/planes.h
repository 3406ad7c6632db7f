#pragma once

#include "dtomo/relax/relaxation.h"

namespace dtomo::relax {

// For a volume whose planes of so many rows follow each other in an image: the step's blur across
// them, of the `values` in that image's slots. The blur within planes then lets the last row of one
// touch the first of the next, where there is usually air.
void blur_planes(const SoftImage& image, const SlotValues& values, int plane,
                 const StepOptions& options, Team& team, SoftImage& blurred);

}  // namespace dtomo::relax
