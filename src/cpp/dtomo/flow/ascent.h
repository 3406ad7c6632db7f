#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/flow/kernels.h"
#include "dtomo/flow/pair.h"
#include "dtomo/flow/weights.h"
#include "dtomo/simd/padded.h"

namespace dtomo::flow {

// Nearly optimal prices, and the pixels that they leave in doubt.
struct Estimate {
  PerLine<int64_t> prices;
  std::vector<Pixel> doubtful;
  // With a total: what one more pixel is worth to the lines of each view that miss their sums.
  std::array<int64_t, 2> margins{};
};

// Coordinate ascent on the dual of a two-view problem, in single precision. Given the other view's
// prices, a line's best price lies between its s-th and (s+1)-th largest reduced weight, s being
// its sum. Nothing here needs to be exact: a poor estimate only makes the solver slower.
class Ascent {
 public:
  using Prices = std::array<simd::Padded<float>, 2>;

  // Sets each pixel of `image` by the sign of its reduced weight. Starts from `prices` unless they
  // are empty, and leaves the new ones there. The seed decides among tied pixels.
  Estimate run(const Pair& pair, const Weights& weights, uint32_t seed, Prices& prices,
               uint8_t* image, const Checkpoint& checkpoint);

 private:
  struct Bounds {
    simd::Padded<float> lower, upper;
    Intervals intervals() { return {lower.data(), upper.data()}; }
  };

  Sketch sketch() { return {sketch_.data(), stride_, jitter_}; }
  PricedView priced(int side) const;
  void draw_sketch(const Weights& weights, uint32_t seed);
  int64_t update_prices(int side, float step);
  void spread_difference(int side, int difference);
  void find_windows(int side);
  std::vector<Pixel> classify();

  // Of the current run.
  const Pair* pair_ = nullptr;
  Prices* prices_ = nullptr;
  uint8_t* image_ = nullptr;
  int64_t origin_ = 0;
  float range_ = 0;
  float jitter_ = 0;
  std::array<float, 2> margins_{};

  // Kept between runs, so that their pages are touched once.
  simd::Padded<float> sketch_;
  int64_t stride_ = 0;
  simd::Padded<float> strip_;
  std::array<simd::Padded<int32_t>, 2> sums_, lengths_;
  std::array<Bounds, 2> windows_;
  Bounds gaps_;
};

}  // namespace dtomo::flow
