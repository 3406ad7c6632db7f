#include "dtomo/flow/ascent.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace dtomo::flow {
namespace {

constexpr float infinity = std::numeric_limits<float>::infinity();

// Tuned on the subproblems of Batenburg's method, at 256 and 1000 pixels a side.
constexpr int max_passes = 24;
constexpr float overshoot = 1.45f;
constexpr double tolerated_misfit = 0.25;  // pixels a line, which LEMON removes sooner than a pass

const FlowKernels& kernels() { return simd::kernels<FlowKernels>(); }

}  // namespace

Estimate Ascent::run(const Pair& pair, const Weights& weights, uint32_t seed, Prices& prices,
                     uint8_t* image, const Checkpoint& checkpoint) {
  pair_ = &pair;
  prices_ = &prices;
  image_ = image;
  draw_sketch(weights, seed);
  strip_.assign(size_t{simd::max_lanes} * (std::max(pair.height(), pair.width()) + 3));
  for (int side = 0; side < 2; ++side) {
    const size_t lines = pair.sums[side].size();
    if (prices[side].size() != lines) prices[side].assign(lines);
    sums_[side].assign(pair.sums[side]);
    lengths_[side].assign(pair.views[side]->lengths());
    windows_[side].lower.assign(lines);
    windows_[side].upper.assign(lines);
  }

  // Overshooting speeds up the slow drift of prices across the image. The last two passes do not,
  // so that they leave few lines unmet.
  int passes = max_passes;
  for (int pass = 0; pass < passes; ++pass) {
    const bool overshoots = pass >= 2 && pass < passes - 2;
    const int64_t misfit = update_prices(pass % 2, overshoots ? overshoot : 1);
    if (pass > 0 && misfit < tolerated_misfit * pair.lines()) {
      passes = std::min(passes, pass + (overshoots ? 3 : 1));
    }
    checkpoint();
  }

  Estimate estimate;
  for (int side = 0; side < 2; ++side) {
    const auto exact = [&](float price) {
      return (side == 0 ? origin_ : 0) + std::llrint(std::clamp(price, -64 * range_, 64 * range_));
    };
    for (size_t line = 0; line < prices[side].size(); ++line) {
      estimate.prices[side].push_back(exact(prices[side][line]));
    }
    estimate.margins[side] = exact(margins_[side]);
    find_windows(side);
  }
  estimate.doubtful = classify();
  return estimate;
}

PricedView Ascent::priced(int side) const {
  const View& view = *pair_->views[side];
  return {view.map(), view.rows_by_line().data(), (*prices_)[side].data()};
}

void Ascent::draw_sketch(const Weights& weights, uint32_t seed) {
  const int height = pair_->height(), width = pair_->width();
  const int64_t stride = width + simd::max_lanes;
  if (stride != stride_ || sketch_.size() != static_cast<size_t>(height * stride)) {
    sketch_.assign(height * stride, -infinity);
    stride_ = stride;
  }

  // The centre and the spread come from a sample's quantiles, which a few vast weights cannot move.
  std::array<int64_t, 255> sample;
  for (size_t i = 0; i < sample.size(); ++i) {
    sample[i] = weights.values[i * 2654435761u % pair_->pixels()];
  }
  std::sort(sample.begin(), sample.end());
  origin_ = sample[sample.size() / 2];
  range_ = std::max<float>(weights.greatest - weights.least, 1);
  const float spread = sample[sample.size() - 9] - sample[8];
  // Ties would stall the ascent and flood the core. The jitter that separates them is about the
  // distance between neighbouring weights on a line, so it reorders little else.
  jitter_ = (spread > 0 ? spread : range_) / std::max({height, width, 64});
  kernels().draw_sketch(weights.values, height, width, origin_, seed, sketch());
}

// Returns by how many pixels the lines missed their sums before.
int64_t Ascent::update_prices(int side, float step) {
  const std::vector<int32_t>& sums = pair_->sums[side];
  gaps_.lower.assign(sums.size());
  gaps_.upper.assign(sums.size());
  const int64_t misfit =
      kernels().find_gaps(sketch(), priced(side), priced(1 - side), sums_[side].data(),
                          lengths_[side].data(), strip_.data(), gaps_.intervals());
  for (size_t line = 0; line < sums.size(); ++line) {
    const float lower = gaps_.lower[line], upper = gaps_.upper[line];
    float& price = (*prices_)[side][line];
    // An empty or a full line is priced far enough out to keep its pixels from any core.
    if (upper == infinity) {
      price = lower + 4 * range_;
    } else if (lower == -infinity) {
      price = upper - 4 * range_;
    } else {
      price += step * (0.5f * (lower + upper) - price);
    }
  }
  const int difference = pair_->difference(side);
  spread_difference(side, difference);
  return misfit - std::abs(difference);
}

// The total is `difference` pixels more than this view's sums. The best pixels that no line has
// taken make that up (or, for a negative one, the worst that are taken go), whatever their lines:
// all lines concerned share one price, the margin.
void Ascent::spread_difference(int side, int difference) {
  margins_[side] = 0;
  if (difference == 0) return;
  simd::Padded<float>& prices = (*prices_)[side];
  const size_t lines = prices.size(), wanted = std::abs(difference);
  const float sign = difference > 0 ? -1 : 1;  // sign * weight ascends from the first to change

  // Each line offers the pixel at the edge of its gap, which bounds how far the margin can lie.
  std::vector<float> offers(lines);
  const simd::Padded<float>& edges = difference > 0 ? gaps_.lower : gaps_.upper;
  for (size_t line = 0; line < lines; ++line) offers[line] = sign * edges[line];
  float bound = infinity;
  if (wanted < lines) {
    std::nth_element(offers.begin(), offers.begin() + wanted, offers.end());
    bound = offers[wanted];
  }
  for (size_t line = 0; line < lines; ++line) {
    const float reach = sign * bound - prices[line];
    windows_[side].lower[line] = difference > 0 ? reach : 0;
    windows_[side].upper[line] = difference > 0 ? 0 : reach;
  }
  windows_[1 - side].lower.assign(windows_[1 - side].lower.size(), infinity);

  offers.clear();
  for (const auto [row, column] : classify()) {
    const float other = (*prices_)[1 - side][pair_->views[1 - side]->line_at(row, column)];
    offers.push_back(sign * (sketch_[row * stride_ + column] - other));
  }
  if (offers.empty()) return;
  const auto first_kept = offers.begin() + std::min(wanted, offers.size() - 1);
  std::nth_element(offers.begin(), first_kept, offers.end());
  const float last_changed = *std::max_element(offers.begin(), first_kept);
  margins_[side] = sign * 0.5f * (last_changed + *first_kept);
  for (size_t line = 0; line < lines; ++line) {
    prices[line] = sign * std::max(sign * prices[line], sign * margins_[side]);
  }
}

void Ascent::find_windows(int side) {
  Bounds& windows = windows_[side];
  kernels().find_windows(sketch(), priced(side), priced(1 - side), strip_.data(),
                         windows.intervals());
  for (size_t line = 0; line < windows.lower.size(); ++line) {
    const bool settled = sums_[side][line] == 0 || sums_[side][line] == lengths_[side][line];
    const bool at_margin = pair_->total && (*prices_)[side][line] == margins_[side];
    // Beyond twice the range lie only the pixels of settled lines.
    windows.lower[line] =
        settled && !at_margin ? infinity : std::max(windows.lower[line], -2 * range_);
    windows.upper[line] = std::min(windows.upper[line], 2 * range_);
  }
}

std::vector<Pixel> Ascent::classify() {
  const PricedView views[2] = {priced(0), priced(1)};
  const Intervals windows[2] = {windows_[0].intervals(), windows_[1].intervals()};
  const auto classify_row = kernels().classify_row;
  std::vector<int32_t> columns(pair_->width());
  std::vector<Pixel> inside;
  for (int row = 0; row < pair_->height(); ++row) {
    const int count =
        classify_row(sketch(), row, views, windows, image_ + row * pair_->width(), columns.data());
    for (int i = 0; i < count; ++i) inside.push_back({row, columns[i]});
  }
  return inside;
}

}  // namespace dtomo::flow
