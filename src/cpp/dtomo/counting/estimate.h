#pragma once

#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/counting/system.h"

namespace dtomo::counting {

// The independent probabilities of greatest entropy under which each line expects what it needs.
std::vector<double> likeliest_shares(const System& system, const Checkpoint& checkpoint);

// Sequential importance sampling. Each trial sets the pixels in turn, guided by those shares, and
// gives the natural log of an unbiased estimate of the count: minus infinity if it gets stuck.
std::vector<double> log_estimates(const System& system, int trials, Random& random,
                                  const Checkpoint& checkpoint);

}  // namespace dtomo::counting
