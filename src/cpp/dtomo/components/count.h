#pragma once

#include "dtomo/checkpoint.h"
#include "dtomo/components/tree.h"
#include "dtomo/natural.h"

namespace dtomo::components {

// The number of solutions. No image is built, and states with the same key are counted once.
Natural count_solutions(Tree& tree, const Checkpoint& checkpoint);

}  // namespace dtomo::components
