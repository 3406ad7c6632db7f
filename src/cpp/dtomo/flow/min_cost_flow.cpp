#include "dtomo/flow/min_cost_flow.h"

#include <lemon/cost_scaling.h>
#include <lemon/network_simplex.h>
#include <lemon/static_graph.h>

#include <numeric>
#include <utility>

#include "dtomo/flow/amount.h"

namespace dtomo::flow {
namespace {

using Graph = lemon::StaticDigraph;
using Wide = __int128;

template <class Cost, class Value = Amount>
using Simplex = lemon::NetworkSimplex<Graph, Value, Cost>;
template <class Cost>
using Scaling =
    typename lemon::CostScaling<Graph, Amount, Cost>::template SetLargeCost<Cost>::Create;

// Lets LEMON read its input in place, where a map of its own would be one more copy.
template <class Function>
struct ReadMap {
  Function function;
  template <class Key>
  auto operator[](Key key) const {
    return function(Graph::id(key));
  }
};
template <class Function>
ReadMap(Function) -> ReadMap<Function>;

// Builds the graph, which wants its arcs ordered by source, and returns that order.
std::vector<int32_t> build(Graph& graph, const std::vector<Arc>& arcs, int nodes) {
  std::vector<int32_t> next(nodes + 1), order(arcs.size());
  for (const Arc& arc : arcs) ++next[arc.source + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<std::pair<int, int>> ends(arcs.size());
  for (size_t i = 0; i < arcs.size(); ++i) {
    const int32_t place = next[arcs[i].source]++;
    order[place] = static_cast<int32_t>(i);
    ends[place] = {arcs[i].source, arcs[i].target};
  }
  graph.build(nodes, ends.begin(), ends.end());
  return order;
}

template <class Solver>
std::optional<Flow> run(const Network& network, int spare_nodes, bool with_potentials) {
  const int nodes = static_cast<int>(network.supplies.size());
  Graph graph;
  const std::vector<int32_t> order = build(graph, network.arcs, nodes + spare_nodes);
  Solver solver(graph);
  solver.upperMap(ReadMap{[&](int arc) { return network.arcs[order[arc]].capacity; }})
      .costMap(ReadMap{[&](int arc) { return network.arcs[order[arc]].cost; }})
      .supplyMap(ReadMap{[&](int node) { return node < nodes ? network.supplies[node] : 0; }});
  if (solver.run() != Solver::OPTIMAL) return std::nullopt;

  Flow flow{std::vector<int32_t>(order.size()), {}};
  for (size_t arc = 0; arc < order.size(); ++arc) {
    flow.amounts[order[arc]] = Amount(solver.flow(Graph::arc(static_cast<int>(arc)))).value();
  }
  for (int node = 0; with_potentials && node < nodes; ++node) {
    flow.potentials.push_back(static_cast<int64_t>(solver.potential(Graph::node(node))));
  }
  return flow;
}

}  // namespace

std::optional<Flow> min_cost_flow(Network network, Algorithm algorithm, double path_bound,
                                  const Checkpoint& checkpoint) {
  const Amount::Watch watch(checkpoint);
  // The simplex gives half of the range to the cost of its artificial arcs.
  const bool fits = path_bound < 0x1p61;
  if (algorithm == Algorithm::network_simplex) {
    // A small network is solved before anyone would want to stop it, and sooner unwatched.
    if (fits && network.arcs.size() < 1 << 15) {
      return run<Simplex<int64_t, int32_t>>(network, 0, fits);
    }
    return fits ? run<Simplex<int64_t>>(network, 0, fits) : run<Simplex<Wide>>(network, 0, fits);
  }
  // LEMON 1.3.1's price refinement has 16 buckets a node, but a rank can grow by up to 30 along
  // each arc of a path. As many isolated nodes again keep every rank inside the buckets.
  const int spare = static_cast<int>(network.supplies.size());
  // Costs are multiplied by 16 times the nodes, and potentials drift to a few times a path's cost.
  const bool narrow = path_bound * 32 * (spare + 1) < 0x1p59;
  return narrow ? run<Scaling<int64_t>>(network, spare, fits)
                : run<Scaling<Wide>>(network, spare, fits);
}

}  // namespace dtomo::flow
