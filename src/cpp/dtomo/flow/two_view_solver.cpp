#include "dtomo/flow/two_view_solver.h"

#include <algorithm>
#include <limits>
#include <numeric>
#include <stdexcept>

#include "dtomo/flow/pricing.h"
#include "dtomo/flow/pseudoflow.h"

namespace dtomo::flow {
namespace {

// Gives LEMON every pixel. Returns false if no image has the sums.
bool solve_whole(const Pair& pair, const Weights& weights, Algorithm algorithm, uint8_t* image,
                 const Checkpoint& checkpoint) {
  std::vector<Pixel> pixels;
  pixels.reserve(pair.pixels());
  for (int row = 0; row < pair.height(); ++row) {
    for (int column = 0; column < pair.width(); ++column) pixels.push_back({row, column});
  }
  std::fill_n(image, pair.pixels(), 0);
  PerLine<int64_t> prices;
  for (int side = 0; side < 2; ++side) prices[side].resize(pair.sums[side].size());
  return Pseudoflow(pair, weights, image, prices, {}).optimise(pixels, algorithm, checkpoint);
}

}  // namespace

TwoViewSolver::TwoViewSolver(const Lattice& lattice, std::vector<std::vector<int32_t>> sums,
                             std::optional<int32_t> total)
    : lattice_(lattice), sums_(std::move(sums)), total_(total) {
  const auto require = [](bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
  };
  require(sums_.size() == lattice.views().size(), "each view needs its sums");
  require(!total || (*total >= 0 && *total <= lattice.pixels()), "the total must fit the image");
  const auto add_up = [](const auto& view) { return std::accumulate(view.begin(), view.end(), 0); };
  for (size_t view = 0; view < sums_.size(); ++view) {
    const std::vector<int32_t>& lengths = lattice.views()[view].lengths();
    require(std::equal(sums_[view].begin(), sums_[view].end(), lengths.begin(), lengths.end(),
                       [](int sum, int length) { return sum >= 0 && sum <= length; }),
            "each line needs a sum that fits it");
    require(total || add_up(sums_[view]) == add_up(sums_[0]), "the views must have one total");
  }
}

Pair TwoViewSolver::pair(int first, int second) const {
  if (first == second) throw std::invalid_argument("the two views must differ");
  return {{&lattice_.views().at(first), &lattice_.views().at(second)},
          {sums_[first], sums_[second]},
          total_};
}

// Leaves a factor of 2^9 below 2^63 for overflow costs, slack costs and the drift of prices.
int64_t TwoViewSolver::weight_limit(int first, int second) const {
  return (int64_t{1} << 54) / std::max<int64_t>(pair(first, second).longest_path(), 64);
}

std::optional<Conflict> TwoViewSolver::solve(int first, int second, const int64_t* values,
                                             std::optional<Algorithm> algorithm, uint32_t seed,
                                             uint8_t* image, const Checkpoint& checkpoint) {
  const Pair pair = this->pair(first, second);
  Weights weights{values, 0, 0};
  simd::kernels<FlowKernels>().extremes(values, pair.pixels(), &weights.least, &weights.greatest);
  if (weights.size() > static_cast<double>(weight_limit(first, second))) {
    if (total_ || weights.least == std::numeric_limits<int64_t>::min()) {
      throw std::overflow_error("the weights are too large");
    }
    algorithm = algorithm.value_or(Algorithm::network_simplex);
  }
  if (!algorithm) {
    return solve_core(pair, weights, seed, warm_prices_[{first, second}], image, checkpoint);
  }
  if (solve_whole(pair, weights, *algorithm, image, checkpoint)) return std::nullopt;

  // LEMON says only that there is no flow. The tuned path finds out why, with any weights.
  const std::vector<int64_t> zeros(pair.pixels());
  Ascent::Prices cold;
  return solve_core(pair, {zeros.data(), 0, 0}, seed, cold, image, checkpoint).value();
}

std::optional<Conflict> TwoViewSolver::solve_core(const Pair& pair, const Weights& weights,
                                                  uint32_t seed, Ascent::Prices& warm,
                                                  uint8_t* image, const Checkpoint& checkpoint) {
  Estimate estimate = ascent_.run(pair, weights, seed, warm, image, checkpoint);
  Pseudoflow flow(pair, weights, image, std::move(estimate.prices), estimate.margins);
  std::vector<Pixel> core = std::move(estimate.doubtful);

  // Pixels of the core are never mispriced, so each round adds new ones and the loop ends.
  for (int round = 0;; ++round) {
    const bool met = flow.optimise_and_price(core, checkpoint);
    const PerLine<int64_t> prices = met ? flow.prices() : flow.approach(core, checkpoint);
    // The quota grows, so that even a useless estimate costs only so many rounds.
    const int quota =
        std::min(2 << std::min(round / 2, 20), std::max(pair.pixels() / pair.lines(), 1));
    const std::vector<Pixel> mispriced = mispriced_pixels(pair, weights, image, prices, quota);
    if (mispriced.empty()) {
      if (met) return std::nullopt;
      return find_conflict(pair, image, flow.shortfalls());
    }
    core.insert(core.end(), mispriced.begin(), mispriced.end());
    checkpoint();
  }
}

}  // namespace dtomo::flow
