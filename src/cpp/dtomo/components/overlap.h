#pragma once

#include <memory>
#include <vector>

#include "dtomo/components/memo.h"
#include "dtomo/components/walk.h"

namespace dtomo::components {

// The sum of a model image over a solution's pixels. The model's values lie between 0 and 1.
class Overlap final : public Objective {
 public:
  Overlap(const Tree& tree, const float* model);

  double bound(const Path& path, const State& state) override;
  // Only the best: the score adds up over components.
  std::unique_ptr<Members> members(Tree& tree, const Box& box) override;
  bool dominated(const Path& path, const State& state) override;

 private:
  class BestMember;

  double within(const Box& box) const;
  double score(const Shape& shape, const Box& box) const;
  double score(const Path& path) const;
  template <class Stretches>
  double most_within(int top, int bottom, const Stretches& columns) const;

  const Tree& tree_;
  std::vector<double> table_;  // summed areas
  Memo best_shapes_;
  Memo best_scores_;  // with which each state has been reached
};

}  // namespace dtomo::components
