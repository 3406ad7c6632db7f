// The boundary with LEMON: nothing else includes its headers.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "dtomo/checkpoint.h"

namespace dtomo::flow {

struct Arc {
  int32_t source;
  int32_t target;
  int32_t capacity;
  int64_t cost;
};

struct Network {
  std::vector<int32_t> supplies;  // one for each node; they add up to zero
  std::vector<Arc> arcs;
};

struct Flow {
  std::vector<int32_t> amounts;  // one for each arc
  // With these, cost + potential[source] - potential[target] is at least zero on every arc that has
  // room, and at most zero on every arc in use.
  std::vector<int64_t> potentials;
};

enum class Algorithm { network_simplex, cost_scaling };

// A flow of least cost, or nothing if the supplies cannot be met.
//
// No path may cost more than `path_bound` in magnitude. The bound chooses between 64-bit and
// 128-bit arithmetic, so any costs are solved exactly; there are potentials if it is below 2^61.
std::optional<Flow> min_cost_flow(Network network, Algorithm algorithm, double path_bound,
                                  const Checkpoint& checkpoint);

}  // namespace dtomo::flow
