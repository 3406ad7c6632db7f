#pragma once

#include <cstdint>

#include "dtomo/flow/pair.h"

namespace dtomo::flow {

// Proof that no image has both views. Some lines of one view need more pixels than they can get:
// at most the sums of some lines of the other view, plus the pixels where they cross the rest.
struct Conflict {
  int side;                // of the lines in need
  PerLine<int32_t> lines;  // for both views, as positions in the users' order
  int64_t needed;
  int64_t supplied;   // by the other view's lines
  int64_t crossings;  // with the rest
};

// `image` must be as near to the sums as any, and `shortfalls` what each line still needs.
Conflict find_conflict(const Pair& pair, const uint8_t* image, const PerLine<int32_t>& shortfalls);

}  // namespace dtomo::flow
