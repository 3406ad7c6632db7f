#include "dtomo/counting/estimate.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace dtomo::counting {
namespace {

// Of a line's pixels that are still to come: their count, and the mean and variance of their sum.
struct Rest {
  int32_t need = 0, count = 0;
  double mean = 0, variance = 0;
};

void take_off(Rest& rest, double share) {
  --rest.count;
  rest.mean -= share;
  rest.variance -= share * (1 - share);
}

// The odds that a line puts on one of its pixels, which is no longer among the rest: how much
// likelier the rest is to give one less, were it binomial, and more so if it varies less.
double tilt(const Rest& rest) {
  if (rest.need <= 0) return 0;
  if (rest.need > rest.count) return INFINITY;
  const double mean = std::clamp(rest.mean, 1e-9, rest.count - 1e-9), other = rest.count - mean;
  const double power =
      std::clamp(mean * other / rest.count / std::max(rest.variance, 1e-9), 1.0, 3.0);
  return std::clamp(std::pow(rest.need / (rest.count - rest.need + 1.0) * other / mean, power),
                    1e-4, 1e4);
}

// Sets the pixels of one row. Returns the log of the chance of that, or NaN if it is stuck.
double choose_row(const System& system, int begin, int end, const std::vector<double>& shares,
                  std::vector<Rest>& rests, Random& random) {
  const auto set = [&](int pixel) {
    for (int view = 0; view < system.views; ++view) --rests[system.line(pixel, view)].need;
  };
  std::vector<std::pair<int, double>> free;  // with their odds
  for (int pixel = begin; pixel < end; ++pixel) {
    double odds = shares[pixel] / (1 - shares[pixel]);
    for (int view = 1; view < system.views; ++view) {
      take_off(rests[system.line(pixel, view)], shares[pixel]);
      odds *= tilt(rests[system.line(pixel, view)]);
    }
    if (std::isnan(odds)) return NAN;
    if (std::isinf(odds)) set(pixel);
    if (odds > 0 && !std::isinf(odds)) free.emplace_back(pixel, odds);
  }
  Rest& row = rests[system.line(begin, 0)];
  row.count = static_cast<int32_t>(free.size());
  if (row.need < 0 || row.need > row.count) return NAN;
  for (int round = 0; round < 3; ++round) {
    const double factor =
        round ? std::exp(std::clamp((row.need - row.mean) / (row.variance + 0.1), -2.0, 2.0)) : 1;
    row.mean = row.variance = 0;
    for (auto& [pixel, odds] : free) {
      odds *= factor;
      row.mean += odds / (1 + odds);
      row.variance += odds / (1 + odds) / (1 + odds);
    }
  }
  double log = 0;
  for (const auto& [pixel, odds] : free) {
    take_off(row, odds / (1 + odds));
    const double unset =
        1 / (1 + std::min(odds * tilt(row), row.need > row.count ? HUGE_VAL : 1e12));
    const bool is_set = random.uniform() >= unset;
    log += std::log(is_set ? 1 - unset : unset);
    if (is_set) set(pixel);
  }
  return log;
}

}  // namespace

std::vector<double> likeliest_shares(const System& system, const Checkpoint& checkpoint) {
  std::vector<double> odds(system.pixels(), 1), means(system.needs.size()), slopes(means);
  for (int turn = 0, calm = 0; turn < 60 * system.views && calm < system.views; ++turn) {
    checkpoint();
    const int view = turn % system.views;
    std::fill(means.begin(), means.end(), 0);
    std::fill(slopes.begin(), slopes.end(), 0);
    for (int pixel = 0; pixel < system.pixels(); ++pixel) {
      const double share = odds[pixel] / (1 + odds[pixel]);
      means[system.line(pixel, view)] += share;
      slopes[system.line(pixel, view)] += share * (1 - share);
    }
    double worst = 0;
    for (size_t line = 0; line < means.size(); ++line) {
      if (slopes[line] == 0) continue;
      worst = std::max(worst, std::abs(system.needs[line] - means[line]));
      means[line] =
          std::exp(std::clamp((system.needs[line] - means[line]) / slopes[line], -1.5, 1.5));
    }
    calm = worst < 0.01 ? calm + 1 : 0;
    for (int pixel = 0; pixel < system.pixels(); ++pixel) {
      odds[pixel] = std::clamp(odds[pixel] * means[system.line(pixel, view)], 1e-9, 1e9);
    }
  }
  for (double& each : odds) each /= 1 + each;
  return odds;
}

std::vector<double> log_estimates(const System& system, int trials, Random& random,
                                  const Checkpoint& checkpoint) {
  const std::vector<double> shares = likeliest_shares(system, checkpoint);
  std::vector<Rest> whole(system.needs.size());
  for (int pixel = 0; pixel < system.pixels(); ++pixel) {
    for (int view = 0; view < system.views; ++view) {
      Rest& rest = whole[system.line(pixel, view)];
      rest.need = system.needs[system.line(pixel, view)];
      ++rest.count;
      rest.mean += shares[pixel];
      rest.variance += shares[pixel] * (1 - shares[pixel]);
    }
  }
  const std::vector<int> starts = system.row_starts();
  std::vector<double> logs;
  while (static_cast<int>(logs.size()) < trials) {
    checkpoint();
    std::vector<Rest> rests = whole;
    double log = 0;
    for (size_t row = 0; row + 1 < starts.size() && std::isfinite(log); ++row) {
      log -= choose_row(system, starts[row], starts[row + 1], shares, rests, random);
    }
    logs.push_back(std::isfinite(log) ? log : -INFINITY);
  }
  return logs;
}

}  // namespace dtomo::counting
