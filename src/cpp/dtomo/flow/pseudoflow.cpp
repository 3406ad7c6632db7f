#include "dtomo/flow/pseudoflow.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace dtomo::flow {

Pseudoflow::Pseudoflow(const Pair& pair, const Weights& weights, uint8_t* image,
                       PerLine<int64_t> prices, std::array<int64_t, 2> margins)
    : pair_(pair), weights_(weights), image_(image), prices_(std::move(prices)) {
  if (pair.total) overflow_cost_ = static_cast<int64_t>(weights.size() * pair.longest_path()) + 1;
  for (int side = 0; side < 2; ++side) {
    const std::vector<int32_t>& sums = pair.sums[side];
    const std::vector<int32_t> counts = pair.views[side]->project(image);
    carried_[side] = sums;
    if (pair.total) {
      // A line priced as its terminal may fall short; one priced an overflow above it may exceed.
      const int difference = pair.difference(side);
      terminal_prices_[side] = margins[side] - (difference > 0    ? overflow_cost_
                                                : difference == 0 ? overflow_cost_ / 2
                                                                  : 0);
      for (size_t line = 0; line < sums.size(); ++line) {
        if (difference == 0 || prices_[side][line] != margins[side]) continue;
        carried_[side][line] = difference > 0 ? std::max(counts[line], sums[line])
                                              : std::min(counts[line], sums[line]);
      }
    }
    for (size_t line = 0; line < sums.size(); ++line) {
      shortfalls_[side].push_back(carried_[side][line] - counts[line]);
    }
  }
}

bool Pseudoflow::optimise(const std::vector<Pixel>& core, Algorithm algorithm,
                          const Checkpoint& checkpoint) {
  const auto flow = min_cost_flow(residual_network(core), algorithm, path_bound(), checkpoint);
  if (!flow) return false;
  apply(core, *flow);
  return true;
}

bool Pseudoflow::optimise_and_price(const std::vector<Pixel>& core, const Checkpoint& checkpoint) {
  const auto flow =
      min_cost_flow(residual_network(core), Algorithm::network_simplex, path_bound(), checkpoint);
  if (!flow) return false;
  apply(core, *flow);
  prices_ = prices_after(*flow);
  terminal_prices_[0] += flow->potentials[terminal(0)];
  terminal_prices_[1] -= flow->potentials[terminal(1)];
  return true;
}

PerLine<int64_t> Pseudoflow::approach(const std::vector<Pixel>& core,
                                      const Checkpoint& checkpoint) {
  Network network = residual_network(core);
  const int32_t hub = static_cast<int32_t>(network.supplies.size());
  const auto dear = static_cast<int64_t>(path_bound());
  for (int32_t node = 0; node < hub; ++node) {
    const int32_t supply = network.supplies[node];
    if (supply > 0) network.arcs.push_back({node, hub, supply, dear});
    if (supply < 0) network.arcs.push_back({hub, node, -supply, dear});
  }
  network.supplies.push_back(0);
  const Flow flow =
      *min_cost_flow(std::move(network), Algorithm::network_simplex, 3 * path_bound(), checkpoint);
  apply(core, flow);
  return prices_after(flow);
}

// Along a path the prices cancel, but for those at its ends.
double Pseudoflow::path_bound() const {
  int64_t price = std::max(std::abs(terminal_prices_[0]), std::abs(terminal_prices_[1]));
  for (const auto& side : prices_) {
    for (int64_t each : side) price = std::max(price, std::abs(each));
  }
  return weights_.size() * pair_.longest_path() + 2.0 * overflow_cost_ + 2.0 * price + 1;
}

// Costs are reduced by the current prices, so LEMON starts near the optimum. The first arcs are the
// core's, in its order.
Network Pseudoflow::residual_network(const std::vector<Pixel>& core) {
  Network network;
  network.supplies.resize(pair_.lines() + 2);
  for (int side = 0; side < 2; ++side) {
    for (int line = 0; line < pair_.views[side]->lines(); ++line) {
      network.supplies[node(side, line)] = (side ? -1 : 1) * shortfalls_[side][line];
    }
  }
  network.arcs.reserve(core.size() + 3 * pair_.lines());
  network.arcs.resize(core.size());
  Arc* arc = network.arcs.data();
  for (const auto [row, column] : core) {
    const int first = pair_.views[0]->line_at(row, column);
    const int second = pair_.views[1]->line_at(row, column);
    const int index = row * pair_.width() + column;
    const int64_t reduced = weights_.values[index] - prices_[0][first] - prices_[1][second];
    // Arithmetic, because a branch here cannot be predicted.
    const int set = image_[index], across = set * (node(1, second) - first);
    *arc++ = {first + across, node(1, second) - across, 1, (2 * set - 1) * reduced};
  }
  line_arcs_.clear();
  if (pair_.total) {
    for (int side = 0; side < 2; ++side) add_line_arcs(side, network);
  }
  return network;
}

void Pseudoflow::add_line_arcs(int side, Network& network) {
  int32_t unplaced = *pair_.total;
  for (int line = 0; line < pair_.views[side]->lines(); ++line) {
    const auto add = [&](int sign, int capacity, int64_t cost) {
      if (capacity <= 0) return;
      Arc arc{terminal(side), node(side, line), capacity,
              sign * (cost + terminal_prices_[side] - prices_[side][line])};
      if ((sign < 0) != (side == 1)) std::swap(arc.source, arc.target);
      network.arcs.push_back(arc);
      line_arcs_.push_back({side, line, sign});
    };
    const int sum = pair_.sums[side][line], carried = carried_[side][line];
    add(+1, sum - carried, 0);
    add(+1, pair_.views[side]->lengths()[line] - std::max(sum, carried), overflow_cost_);
    add(-1, std::min(sum, carried), 0);
    add(-1, carried - sum, overflow_cost_);
    unplaced -= carried;
  }
  network.supplies[terminal(side)] = (side ? -1 : 1) * unplaced;
}

void Pseudoflow::apply(const std::vector<Pixel>& core, const Flow& flow) {
  for (size_t arc = 0; arc < core.size(); ++arc) {
    if (flow.amounts[arc] == 0) continue;
    const auto [row, column] = core[arc];
    uint8_t& set = image_[row * pair_.width() + column];
    set ^= 1;
    for (int side = 0; side < 2; ++side) {
      shortfalls_[side][pair_.views[side]->line_at(row, column)] -= set ? 1 : -1;
    }
  }
  for (size_t arc = 0; arc < line_arcs_.size(); ++arc) {
    const auto [side, line, sign] = line_arcs_[arc];
    const int32_t change = sign * flow.amounts[core.size() + arc];
    carried_[side][line] += change;
    shortfalls_[side][line] += change;
  }
}

PerLine<int64_t> Pseudoflow::prices_after(const Flow& flow) const {
  if (flow.potentials.empty()) throw std::overflow_error("the prices have outgrown 64 bits");
  PerLine<int64_t> prices = prices_;
  for (int side = 0; side < 2; ++side) {
    for (int line = 0; line < pair_.views[side]->lines(); ++line) {
      prices[side][line] += (side ? -1 : 1) * flow.potentials[node(side, line)];
    }
  }
  return prices;
}

}  // namespace dtomo::flow
