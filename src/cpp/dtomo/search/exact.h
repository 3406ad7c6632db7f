// The annealed method's search for a binary image with exactly the given sums. Python and the C
// interface both run it.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/counting/system.h"
#include "dtomo/relax/opening.h"
#include "dtomo/search/levels.h"
#include "dtomo/search/schedule.h"

namespace dtomo::search {

using Image = std::vector<uint8_t>;

struct Options {
  double effort;
  uint64_t seed;
  int threads;
  // None, or a logit for each pixel of each level. `any_known` says that some are certain.
  std::vector<const float*> priors = {};
  bool any_known = false;
  bool has_similar = false;  // images among the priors, which then decide in smoothness's place
};

// What an attempt has made.
struct Candidate {
  Image image;
  double misfit;  // the sum of the absolute differences from the sums
  bool final;     // if it meets the sums, no attempt follows
};

class ExactSearch {
 public:
  // The sums are in the users' order, and each fits its line. The levels must outlive the search.
  ExactSearch(const Levels& levels, const relax::PerLine& sums, const Options& options);

  // The first attempt, which is all that most images need. Returns whether it met the sums, and
  // then writes the image, and the search is over. With priors it does nothing.
  bool open(uint8_t* image, const Checkpoint& checkpoint);

  // Each call gives another, until no attempt would pay. One that meets the sums is the best so
  // far.
  std::optional<Candidate> next(const Checkpoint& checkpoint);

  // The latest image at full size, as it is. That serves when a search is stopped.
  const relax::Relaxation& latest();

  int64_t steps() const { return opening_.steps() + steps_; }

 private:
  int views() const { return static_cast<int>(sums_.size()); }
  const Plan& plan() const { return schedule().plans[levels_.depth() - 1]; }
  relax::Relaxation& enter(int level);
  relax::Stage on_level(relax::Stage stage, int level) const;
  void run(const relax::Stage& stage, const Checkpoint& checkpoint);
  void descend(const Attempt& attempt, const Checkpoint& checkpoint);
  relax::Stage drawn(relax::Stage stage, const Spread& spread);

  const Attempt& planned();
  void plan_follow_ups();
  Candidate attempt(const Checkpoint& checkpoint);
  Candidate settled(const Checkpoint& checkpoint);
  std::optional<Candidate> smoother(const Checkpoint& checkpoint);
  void begin_polishing(const Image& image);

  const Levels& levels_;
  const relax::PerLine sums_;
  const bool any_known_, has_similar_;
  const int64_t most_attempts_;
  relax::Opening opening_;
  counting::Random random_;

  int level_ = 0;  // that was worked on last
  int64_t steps_ = 0, attempts_ = 0, planned_ = 0;
  bool opened_ = false;  // the opening stands for the first attempt, but for its last steps
  bool met_ = false;
  double misfit_ = 0;                       // of the latest relaxation, before any flips
  std::vector<const Attempt*> follow_ups_;  // the last comes first
  int polishes_ = 0;                        // that may still fail
  double best_length_ = 0;                  // of the boundary that they have to shorten
};

}  // namespace dtomo::search
