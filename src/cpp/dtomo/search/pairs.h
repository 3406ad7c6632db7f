// What the flow solver can still do once the search has stalled.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "dtomo/search/exact.h"

namespace dtomo::search {

// Gives the image of greatest weight with the sums of two views, or throws if there is none.
using PairSolver = std::function<Image(int first, int second, const std::vector<int64_t>& weights)>;

// With two views, returns a smooth image near the best that meets them. With more, it solves the
// first few pairs, one of which may prove that the search had to fail.
std::optional<Image> try_pairs(const Lattice& lattice, const Image& best, const PairSolver& solve);

}  // namespace dtomo::search
