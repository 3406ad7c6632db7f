#pragma once

#include <cstdint>

#include "dtomo/sums.h"

namespace dtomo {

// Whether any binary image has these sums, which have one total. Linear in their number.
bool gale_ryser(Sums rows, Sums columns);

// Writes an image with sums that pass that test: each row takes the columns that need most.
void ryser(Sums rows, Sums columns, uint8_t* image);

}  // namespace dtomo
