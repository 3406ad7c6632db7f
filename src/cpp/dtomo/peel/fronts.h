#pragma once

#include <cstdint>

#include "dtomo/checkpoint.h"
#include "dtomo/geometry/lattice.h"
#include "dtomo/peel/peeling.h"

namespace dtomo::peel {

// Peels lattice lines whose directions meet Katz's criterion, sooner than `peel` does.
//
// It looks only at the first and last unfinished line of each view. If each of those had two
// unknown pixels, the hull of the unknown pixels would have two edges along every direction, and so
// be larger than the image. Hence one of them can always be resolved. No counters are kept, whose
// updates miss the cache: each line is read once, from the image, which checks its sum as well.
void peel_fronts(const Lattice& lattice, const int64_t* sums, Peeling& peeling,
                 const Checkpoint& checkpoint);

}  // namespace dtomo::peel
