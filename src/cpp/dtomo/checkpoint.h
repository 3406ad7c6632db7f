#pragma once

#include <functional>

namespace dtomo {

// Long computations call this every few milliseconds, on the caller's thread. To cancel one,
// throw from it: the exception passes through, and the object that was working stays usable.
using Checkpoint = std::function<void()>;

}  // namespace dtomo
