// Patra's peeling: settle the pixels that one ray decides, take them off their other rays, go on.
#pragma once

#include <cstdint>
#include <vector>

#include "dtomo/checkpoint.h"

namespace dtomo::peel {

constexpr int8_t unknown = -1;

// Rays are given by their `listed` numbers.
struct Peeling {
  std::vector<int8_t> pixels;  // 0, 1 or unknown
  std::vector<int32_t> order;  // the pixels that are settled
  std::vector<int32_t> rays;   // and the ray that settled each
  int32_t contradiction = -1;  // a ray that the settled pixels rule out
};

// A ray that has all its ones, or all its zeros, settles the rest of its pixels. That includes any
// ray with one unknown pixel. `sums` and `areas` are what each ray holds and could hold, in its
// weights; a negative sum marks a ray that was not measured. If the checkpoint throws, `peeling`
// holds what was proven until then. Pixels that it holds at the start are known, and are in no
// order.
template <class Rays>
void peel(const Rays& rays, const int64_t* sums, const int64_t* areas, Peeling& peeling,
          const Checkpoint& checkpoint);

// The order that works for every image, by rays with one unknown pixel. Settled pixels get 0.
template <class Rays>
Peeling schedule(const Rays& rays, const Checkpoint& checkpoint);

}  // namespace dtomo::peel
