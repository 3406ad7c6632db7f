// The numbers of the search for exact sums. They are written in methods/anneal/schedules.py, which
// says what they mean. `make table` generates schedule.cpp from that.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "dtomo/relax/stage.h"

namespace dtomo::search {

// The factors by which each number of a stage may be drawn higher or lower.
struct Spread {
  std::array<double, 2> blur, gain;
  double momentum, pace, damping;
};

struct Attempt {
  std::vector<relax::Stage> stages;  // one for each level, down to full size
  bool fresh;                        // it starts from nothing
  Spread spread;                     // of the first stage
};

// For a pyramid of some depth.
struct Plan {
  std::vector<relax::Stage> opening;
  std::vector<Attempt> first, cycle;
};

// What comes next if an image misses by less than this in each view, after so many attempts.
struct FollowUp {
  double misfit;
  int earlier;
  std::vector<Attempt> attempts;
};

struct Schedule {
  int least_pixels;  // of the coarsest level
  double pixels_per_line;
  int wakeful_pixels, wake_period;
  int tries, polishes, decisive_views, default_threads;
  relax::Stage start, sharpen, settle;
  double finish_misfit;
  float finish_doubt;
  int64_t finish_budget;
  Attempt polish;
  std::vector<FollowUp> follow_ups;
  int checked_views;
  std::vector<int> pair_radii;
  int64_t pair_scale, pair_keeping;
  std::vector<Plan> plans;  // by depth, from 1
};

const Schedule& schedule();

}  // namespace dtomo::search
