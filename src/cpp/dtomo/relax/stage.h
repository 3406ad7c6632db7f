// Runs all the steps of a stage, on one slice or on several in turn.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <vector>

#include "dtomo/relax/relaxation.h"

namespace dtomo::relax {

// When a stage gives up on exact sums: after so many steps in which the misfit of the rounded image
// has not fallen to a share of its least. Below `near` in each view it is more patient.
struct Stall {
  double share, near;
  int patience, near_patience;
};

struct Stage {
  int steps;
  std::array<double, 2> blur, gain;  // the first and the last; they move geometrically
  StepOptions options;               // the rest
  int wake_period, first_wake;       // in steps
  // The blur across slices is so many times that within them, up to a limit.
  double across, most_across;
  bool until_met;
  std::optional<Stall> stall;
};

// Makes a slice's next step blur across its neighbours too.
template <class Slice>
void blend_with_neighbours(const std::vector<Slice*>& slices, int index, double deviation) {
  const int reach = static_cast<int>(std::ceil(2 * deviation));
  const int end = std::min(index + reach + 1, static_cast<int>(slices.size()));
  std::vector<const Slice*> near;
  std::vector<float> weights;
  double total = 0;
  for (int other = std::max(index - reach, 0); other < end; ++other) {
    near.push_back(slices[other]);
    total += weights.emplace_back(std::exp(-0.5 * std::pow((other - index) / deviation, 2)));
  }
  for (float& weight : weights) weight /= total;
  slices[index]->blend(near, weights);
}

// Only the `open` slices take steps, each blurring what its neighbours hold then. `between` is
// called before each slice's step with the steps done, and may throw. Returns the steps done.
template <class Slice>
int run_stage(const std::vector<Slice*>& slices, const std::vector<int>& open, const Stage& stage,
              const std::function<void(int done)>& between) {
  const auto is_met = [&](int index) { return slices[index]->meets_sums(); };
  StepOptions options = stage.options;
  double least = INFINITY;
  for (int step = 0, waited = 0; step < stage.steps; ++step) {
    const double share = step / std::max(stage.steps - 1.0, 1.0);
    const double blur = stage.blur[0] * std::pow(stage.blur[1] / stage.blur[0], share);
    options.blur = blur;
    options.gain = stage.gain[0] * std::pow(stage.gain[1] / stage.gain[0], share);
    options.wake = step >= stage.first_wake && (step - stage.first_wake) % stage.wake_period == 0;
    for (const int index : open) {
      between(step);
      if (slices.size() > 1) {
        blend_with_neighbours(slices, index, std::min(blur * stage.across, stage.most_across));
      }
      slices[index]->step(options);
    }
    if (stage.until_met && std::all_of(open.begin(), open.end(), is_met)) return step + 1;
    if (const auto& stall = stage.stall) {
      double misfit = 0;
      for (const int index : open) misfit += slices[index]->rounded_misfit();
      const bool gained = misfit < stall->share * least;
      if (gained) least = misfit;
      waited = gained ? 0 : waited + 1;
      const int patience =
          misfit < stall->near * slices[0]->views() ? stall->near_patience : stall->patience;
      if (misfit == 0 || waited >= patience) return step + 1;
    }
  }
  return stage.steps;
}

}  // namespace dtomo::relax
