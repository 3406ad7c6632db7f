#include "dtomo/relax/opening.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "dtomo/geometry/halving.h"

namespace dtomo::relax {

constexpr int64_t worth_threads = 2'000'000;  // pixels times views

void Opening::build_levels() {
  for (size_t level = 0; level < projectors_.size(); ++level) {
    for (size_t view = 0; level > 0 && view < sums_.size(); ++view) {
      const View& own = projectors_[level]->lattice().views().at(view);
      const std::vector<float> fine = std::exchange(sums_[view], std::vector<float>(own.lines()));
      halve_sums(projectors_[level - 1]->lattice().views()[view], fine.data(), own,
                 sums_[view].data());
    }
    levels_.push_back(std::make_unique<Relaxation>(*projectors_[level], sums_, PerLine{}, team_));
  }
}

bool Opening::run(const std::vector<const Stage*>& stages, uint8_t* image,
                  const Checkpoint& checkpoint) {
  if (stages.size() != projectors_.size() + 2 || steps_ > 0 || !levels_.empty()) {
    throw std::invalid_argument("an opening runs once, with two stages more than it has levels");
  }
  build_levels();
  team_.hold(int64_t{lattice().pixels()} * std::min<int>(sums_.size(), 8) < worth_threads);
  level_ = static_cast<int>(levels_.size()) - 1;
  levels_[level_]->clear();
  for (size_t place = 0; place < stages.size(); ++place) {
    if (place > 1 && level_ > 0) {
      levels_[level_ - 1]->refine(*levels_[level_]);
      --level_;
    }
    const int before = steps_;
    const auto between = [&](int done) { steps_ = before + done, checkpoint(); };
    steps_ = before + run_stage<Relaxation>({levels_[level_].get()}, {0}, *stages[place], between);
  }
  if (!levels_[0]->meets_sums()) {
    team_.hold(false);
    return false;
  }
  levels_[0]->read_rounded(image);
  levels_.clear();
  return true;
}

}  // namespace dtomo::relax
