#include "dtomo/relax/multipliers.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace dtomo::relax {

Multipliers::Multipliers(const Projector& projector, int members)
    : projector_(projector), views_(projector.views()) {
  // The finest power of two at which the longest line still fits 31 bits.
  unit_ = std::ldexp(1.0f, std::min(30 - std::ilogb(projector.greatest_sum()), 16));

  size_t most_lines = 0;
  for (int view = 0; view < projector.views(); ++view) {
    const size_t lines = projector.lines(view);
    PerView& each = views_[view];
    each.targets.assign(lines);
    each.variances.assign(lines);
    each.weights.assign(lines);
    each.multipliers.assign(lines);
    each.steps.assign(lines);
    each.stride = static_cast<int>(lines / simd::max_lanes + 3) * simd::max_lanes;
    each.settled.assign(members * each.stride);
    values_.push_back(each.multipliers.data());
    most_lines = std::max(most_lines, lines);
  }
  zeros_.assign(most_lines);
  tally_storage_.assign(2 * members, simd::Padded<int32_t>(most_lines));
  for (int member = 0; member < members; ++member) {
    tallies_.push_back(
        {tally_storage_[2 * member].data(), tally_storage_[2 * member + 1].data(), unit_});
  }
}

void Multipliers::aim(const PerLine& sums, const PerLine& variances, const PerLine& weights) {
  for (int view = 0; view < projector_.views(); ++view) {
    const size_t lines = projector_.lines(view);
    if (sums.at(view).size() != lines ||
        (!variances.empty() && variances.at(view).size() != lines) ||
        (!weights.empty() && weights.at(view).size() != lines)) {
      throw std::invalid_argument("each line needs a sum, a variance and a weight");
    }
    views_[view].targets.assign(projector_.ordered(view, sums[view].data()));
    if (variances.empty()) {
      views_[view].variances.assign(lines);
    } else {
      views_[view].variances.assign(projector_.ordered(view, variances[view].data()));
    }
    if (weights.empty()) {
      views_[view].weights.assign(lines);
      std::fill_n(views_[view].weights.data(), lines, 1.0f);
    } else {
      views_[view].weights.assign(projector_.ordered(view, weights[view].data()));
    }
  }
}

void Multipliers::reset() { fade(0); }

void Multipliers::fade(float kept) {
  for (PerView& view : views_) {
    for (size_t line = 0; line < view.targets.size(); ++line) {
      // Newton's method would take many steps to empty a line that is known to be empty.
      const bool empty =
          view.targets[line] == 0 && view.variances[line] == 0 && view.weights[line] > 0;
      view.multipliers[line] = empty ? -100 : kept > 0 ? kept * view.multipliers[line] : 0;
    }
  }
}

void Multipliers::add_settled(Batch batch, int member) {
  for (int view = 0; view < projector_.views(); ++view) {
    PerView& each = views_[view];
    projector_.forward(view, batch, unit_, each.settled.data() + member * each.stride);
  }
}

void Multipliers::forget_settled() {
  for (PerView& view : views_) view.settled.assign(view.settled.size());
}

float Multipliers::fit(int view, int members, const Newton& newton) {
  PerView& each = views_[view];
  const Fit fit{projector_.lines(view),
                each.targets.data(),
                each.variances.data(),
                each.weights.data(),
                each.settled.data(),
                static_cast<int>(tallies_.size()),
                each.stride,
                each.multipliers.data(),
                each.steps.data()};
  return simd::kernels<RelaxKernels>().fit(fit, tallies_.data(), members, newton);
}

}  // namespace dtomo::relax
