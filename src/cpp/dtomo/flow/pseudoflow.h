#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/flow/min_cost_flow.h"
#include "dtomo/flow/pair.h"
#include "dtomo/flow/weights.h"

namespace dtomo::flow {

// An image that need not meet its sums yet, with a price on each line.
//
// A pixel's reduced weight is its weight less the prices of its two lines. An image that meets the
// sums is optimal if no set pixel has a negative reduced weight and no other a positive one.
class Pseudoflow {
 public:
  // `image` is changed in place. `margins` are those of an Estimate.
  Pseudoflow(const Pair& pair, const Weights& weights, uint8_t* image, PerLine<int64_t> prices,
             std::array<int64_t, 2> margins);

  // Has LEMON meet the sums at the greatest weight by changing only the pixels of `core`. Returns
  // false, with nothing changed, if those pixels are not enough.
  bool optimise(const std::vector<Pixel>& core, Algorithm algorithm, const Checkpoint& checkpoint);

  // The same by the network simplex, and takes its prices.
  bool optimise_and_price(const std::vector<Pixel>& core, const Checkpoint& checkpoint);

  // As `optimise`, but a line may miss its sum at a cost that outweighs all pixels. The prices that
  // result are returned and not kept: they jump by that cost across whatever blocks the flow.
  PerLine<int64_t> approach(const std::vector<Pixel>& core, const Checkpoint& checkpoint);

  const PerLine<int64_t>& prices() const { return prices_; }
  // How many more pixels each line needs.
  const PerLine<int32_t>& shortfalls() const { return shortfalls_; }

 private:
  // An arc that changes how much a line carries: by `sign` for each unit.
  struct LineArc {
    int32_t side, line, sign;
  };

  int node(int side, int line) const { return side * pair_.views[0]->lines() + line; }
  int terminal(int side) const { return pair_.lines() + side; }
  double path_bound() const;
  Network residual_network(const std::vector<Pixel>& core);
  void add_line_arcs(int side, Network& network);
  void apply(const std::vector<Pixel>& core, const Flow& flow);
  PerLine<int64_t> prices_after(const Flow& flow) const;

  const Pair& pair_;
  const Weights& weights_;
  uint8_t* image_;
  PerLine<int64_t> prices_;
  PerLine<int32_t> shortfalls_;

  // The overflow network. A source feeds the lines of the first view, and a sink drains the others.
  int64_t overflow_cost_ = 0;
  PerLine<int32_t> carried_;
  std::array<int64_t, 2> terminal_prices_{};
  std::vector<LineArc> line_arcs_;
};

}  // namespace dtomo::flow
