#pragma once

#include <cstdint>

#include "dtomo/checkpoint.h"
#include "dtomo/counting/system.h"

namespace dtomo::counting {

// Flips pixels until every line has what it needs, and returns whether that came about. It gives up
// once it has looked at the lines of pixels `work` times, which takes a time proportional to that.
// The pixels may be in any order.
bool local_search(const System& system, int64_t work, const Checkpoint& checkpoint,
                  uint8_t* values);

}  // namespace dtomo::counting
