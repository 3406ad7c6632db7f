#include "dtomo/search/exact.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "dtomo/relax/finish.h"
#include "dtomo/search/boundary.h"

namespace dtomo::search {
namespace {

int64_t most_attempts(double effort, size_t views) {
  // Two views leave too much open for a search to pay, and a flow meets them anyway.
  if (views == 2) return 1;
  return std::max<int64_t>(std::ceil(schedule().tries * std::min(effort, 1e12)), 1);
}

}  // namespace

ExactSearch::ExactSearch(const Levels& levels, const relax::PerLine& sums, const Options& options)
    : levels_(levels),
      sums_(sums),
      any_known_(options.any_known),
      has_similar_(options.has_similar),
      most_attempts_(most_attempts(options.effort, sums.size())),
      opening_(levels.projectors(), sums, options.threads),
      random_(options.seed) {
  if (options.priors.empty()) return;
  opening_.build_levels();
  for (int level = 0; level < levels.depth(); ++level) {
    opening_.levels()[level]->set_prior(options.priors.at(level));
  }
}

bool ExactSearch::open(uint8_t* image, const Checkpoint& checkpoint) {
  if (!opening_.levels().empty()) return false;
  // The first two stages are both on the coarsest level, and the last two at full size.
  std::vector<relax::Stage> stages;
  for (const relax::Stage& stage : plan().opening) {
    const int place = static_cast<int>(stages.size());
    stages.push_back(on_level(stage, std::clamp(levels_.depth() - place, 0, levels_.depth() - 1)));
  }
  std::vector<const relax::Stage*> pointers;
  for (const relax::Stage& stage : stages) pointers.push_back(&stage);
  opened_ = true;
  try {
    met_ = opening_.run(pointers, image, checkpoint);
  } catch (...) {
    level_ = opening_.level();
    throw;
  }
  return met_;
}

std::optional<Candidate> ExactSearch::next(const Checkpoint& checkpoint) {
  while (polishes_ > 0) {
    if (auto found = smoother(checkpoint)) return found;
  }
  if (met_ || attempts_ >= most_attempts_) return std::nullopt;
  const bool is_follow_up = !follow_ups_.empty();
  Candidate found = attempt(checkpoint);
  met_ = found.misfit == 0;
  if (met_ && !found.final) begin_polishing(found.image);
  if (!is_follow_up) plan_follow_ups();
  ++attempts_;
  return found;
}

const relax::Relaxation& ExactSearch::latest() {
  if (!opened_ && opening_.levels().empty()) opening_.build_levels();
  return enter(0);
}

Candidate ExactSearch::attempt(const Checkpoint& checkpoint) {
  const Attempt& chosen = follow_ups_.empty() ? planned() : *follow_ups_.back();
  if (!follow_ups_.empty()) follow_ups_.pop_back();
  if (!std::exchange(opened_, false)) descend(chosen, checkpoint);
  return settled(checkpoint);
}

const Attempt& ExactSearch::planned() {
  const size_t place = planned_++;
  const size_t first = plan().first.size();
  return place < first ? plan().first[place] : plan().cycle[(place - first) % plan().cycle.size()];
}

void ExactSearch::plan_follow_ups() {
  for (const FollowUp& rule : schedule().follow_ups) {
    if (misfit_ / views() >= rule.misfit || attempts_ < rule.earlier) continue;
    for (const Attempt& each : rule.attempts) follow_ups_.insert(follow_ups_.begin(), &each);
    return;
  }
}

// Takes the image at full size as near to the sums as it will come.
Candidate ExactSearch::settled(const Checkpoint& checkpoint) {
  const Schedule& rules = schedule();
  const Lattice& lattice = levels_.lattice();
  relax::Relaxation& full = enter(0);
  const bool slow = !full.meets_sums();
  if (slow) run(rules.settle, checkpoint);
  misfit_ = full.rounded_misfit();

  // From one view fewer than is decisive, a boundary that was slow to settle often has several
  // shapes with the same sums.
  const bool ambiguous = slow && views() == rules.decisive_views - 1 && !has_similar_;
  Candidate found{Image(lattice.pixels()), misfit_, !ambiguous};
  full.read_rounded(found.image.data());
  if (misfit_ > 0 && misfit_ < rules.finish_misfit * views()) {
    std::vector<std::vector<int32_t>> by_line;
    for (int view = 0; view < views(); ++view) {
      by_line.push_back(lattice.views()[view].from_positions<int32_t>(sums_[view].data()));
    }
    const auto doubts = full.doubts(rules.finish_doubt);
    if (relax::finish(lattice, by_line, doubts, rules.finish_budget, found.image.data())) {
      found.misfit = 0;
    }
  }
  return found;
}

// Another image that meets the sums, if its boundary is shorter.
std::optional<Candidate> ExactSearch::smoother(const Checkpoint& checkpoint) {
  descend(schedule().polish, checkpoint);
  Candidate found = settled(checkpoint);
  --polishes_;
  const Lattice& lattice = levels_.lattice();
  if (found.misfit > 0 ||
      boundary_length(found.image.data(), lattice.height(), lattice.width()) >= best_length_) {
    return std::nullopt;
  }
  begin_polishing(found.image);
  found.final = false;
  return found;
}

void ExactSearch::begin_polishing(const Image& image) {
  const Lattice& lattice = levels_.lattice();
  best_length_ = boundary_length(image.data(), lattice.height(), lattice.width());
  polishes_ = schedule().polishes;
}

// Runs each stage on its level, and sharpens the image at full size.
void ExactSearch::descend(const Attempt& attempt, const Checkpoint& checkpoint) {
  if (opening_.levels().empty()) opening_.build_levels();
  level_ = static_cast<int>(attempt.stages.size()) - 1;
  if (attempt.fresh) {
    enter(level_).clear();
    run(schedule().start, checkpoint);
  }
  run(drawn(attempt.stages[0], attempt.spread), checkpoint);
  for (size_t place = 1; place < attempt.stages.size(); ++place) {
    enter(level_ - 1);
    run(attempt.stages[place], checkpoint);
  }
  run(schedule().sharpen, checkpoint);
}

// Hands the latest image down to a level.
relax::Relaxation& ExactSearch::enter(int level) {
  const auto& relaxations = opening_.levels();
  if (relaxations.empty()) throw std::logic_error("the search has no image");
  for (; level_ > level; --level_) relaxations[level_ - 1]->refine(*relaxations[level_]);
  return *relaxations[level_];
}

void ExactSearch::run(const relax::Stage& stage, const Checkpoint& checkpoint) {
  const int64_t before = steps_;
  const auto between = [&](int done) {
    steps_ = before + done;
    checkpoint();
  };
  steps_ = before + relax::run_stage<relax::Relaxation>({&enter(level_)}, {0},
                                                        on_level(stage, level_), between);
}

// Known pixels pull on segments that lie far from any boundary, so those stay awake.
relax::Stage ExactSearch::on_level(relax::Stage stage, int level) const {
  const bool wakeful = any_known_ || levels_.lattice(level).pixels() <= schedule().wakeful_pixels;
  stage.wake_period = wakeful ? 1 : schedule().wake_period;
  return stage;
}

relax::Stage ExactSearch::drawn(relax::Stage stage, const Spread& spread) {
  const auto vary = [&](auto& value, double factor) {
    if (factor != 1) value *= std::pow(factor, 2 * random_.uniform() - 1);
  };
  for (int end = 0; end < 2; ++end) vary(stage.blur[end], spread.blur[end]);
  for (int end = 0; end < 2; ++end) vary(stage.gain[end], spread.gain[end]);
  vary(stage.options.momentum, spread.momentum);
  vary(stage.options.newton.pace, spread.pace);
  vary(stage.options.newton.damping, spread.damping);
  return stage;
}

}  // namespace dtomo::search
