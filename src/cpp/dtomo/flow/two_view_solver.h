#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/flow/ascent.h"
#include "dtomo/flow/conflict.h"
#include "dtomo/flow/min_cost_flow.h"
#include "dtomo/geometry/lattice.h"

namespace dtomo::flow {

// Finds the image of greatest weight that has the sums of two views of a lattice. It keeps its
// buffers and each pair's prices between solves, so use one for each thread.
class TwoViewSolver {
 public:
  // `sums` has an array for each view, in the view's own numbering, and each sum fits its line.
  // Without a total, all views add up to the same. With one, see Pair::total.
  TwoViewSolver(const Lattice& lattice, std::vector<std::vector<int32_t>> sums,
                std::optional<int32_t> total);

  const Lattice& lattice() const { return lattice_; }

  // The largest magnitude of a weight that the tuned path takes. Beyond it exact sums go to the
  // plain network simplex, and noisy sums are refused.
  int64_t weight_limit(int first, int second) const;

  // Writes an optimal image, or returns why there is none. With an algorithm, LEMON gets the whole
  // network; without, only the pixels in doubt, and the seed decides among equal optima.
  std::optional<Conflict> solve(int first, int second, const int64_t* weights,
                                std::optional<Algorithm> algorithm, uint32_t seed, uint8_t* image,
                                const Checkpoint& checkpoint);

 private:
  Pair pair(int first, int second) const;
  std::optional<Conflict> solve_core(const Pair& pair, const Weights& weights, uint32_t seed,
                                     Ascent::Prices& warm, uint8_t* image,
                                     const Checkpoint& checkpoint);

  const Lattice& lattice_;
  std::vector<std::vector<int32_t>> sums_;
  std::optional<int32_t> total_;
  Ascent ascent_;
  std::map<std::pair<int, int>, Ascent::Prices> warm_prices_;
};

}  // namespace dtomo::flow
