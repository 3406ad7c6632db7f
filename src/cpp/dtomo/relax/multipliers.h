#pragma once

#include <vector>

#include "dtomo/relax/kernels.h"
#include "dtomo/simd/padded.h"

namespace dtomo::relax {

using PerLine = std::vector<std::vector<float>>;

// The dual side of the relaxation: a multiplier on each line, fitted to its sum view by view.
class Multipliers {
 public:
  Multipliers(const Projector& projector, int members);

  // One array for each view, in the users' order. A line's variance is a ridge on its multiplier;
  // 0, or none, means exact. Its weight scales its misfit: 0 leaves it out, and none means 1 for
  // all.
  void aim(const PerLine& sums, const PerLine& variances, const PerLine& weights);
  void reset();
  // Keeps this share of each multiplier.
  void fade(float kept);
  const float* const* values() const { return values_.data(); }  // for each view

  // Counts segments as full, or for values of -1 no longer.
  void add_settled(Batch batch, int member = 0);
  void forget_settled();

  // Where a member of the team tallies the other segments for the next `fit`.
  Tally tally(int member) const { return tallies_[member]; }
  // Uses up the tallies of the first `members`, and returns the view's misfit.
  float fit(int view, int members, const Newton& newton);
  // What the last `fit` of a view added to its multipliers.
  const float* steps(int view) const { return views_[view].steps.data(); }
  const float* no_steps() const { return zeros_.data(); }

 private:
  struct PerView {
    simd::Padded<float> targets, variances, weights, multipliers, steps;
    simd::Padded<int32_t> settled;  // a stretch for each member
    int stride;
  };

  const Projector& projector_;
  float unit_;
  std::vector<PerView> views_;
  std::vector<const float*> values_;
  simd::Padded<float> zeros_;
  std::vector<simd::Padded<int32_t>> tally_storage_;
  std::vector<Tally> tallies_;
};

}  // namespace dtomo::relax
