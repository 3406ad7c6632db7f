#include "dtomo/scan/fit.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dtomo::scan {
namespace {

constexpr int besides_levels = 5;
// On the normal equations, scaled to a diagonal of 1. It holds what the readings cannot tell apart.
constexpr double ridge = 1e-7;

double dot(const std::vector<double>& one, const double* other) {
  constexpr size_t lanes = 8;  // or the sum could not be vectorised
  double totals[lanes] = {};
  size_t i = 0;
  for (; i + lanes <= one.size(); i += lanes) {
    for (size_t lane = 0; lane < lanes; ++lane) totals[lane] += one[i + lane] * other[i + lane];
  }
  for (; i < one.size(); ++i) totals[0] += one[i] * other[i];
  return std::accumulate(totals, totals + lanes, 0.0);
}

Response with_numbers(Response response, const std::vector<double>& numbers) {
  auto next = numbers.begin();
  for (double& level : response.levels) level = *next++;
  for (double* each :
       {&response.bend, &response.offset, &response.tilt, &response.blur, &response.scatter}) {
    *each = *next++;
  }
  return response;
}

}  // namespace

std::vector<double> numbers_of(const Response& response) {
  std::vector<double> numbers = response.levels;
  for (const double each :
       {response.bend, response.offset, response.tilt, response.blur, response.scatter}) {
    numbers.push_back(each);
  }
  return numbers;
}

Sums sums_of(const Detector& detector, const Response& response,
             const std::vector<Sinogram>& paths) {
  Sinogram sums(paths[0].size());
  for (size_t material = 0; material < paths.size(); ++material) {
    const double level = response.levels[material];
    for (size_t i = 0; i < sums.size(); ++i) sums[i] += level * paths[material][i];
  }
  return {detector, std::move(sums)};
}

ResponseFit::ResponseFit(const Response& old)
    : old_(old),
      count_(static_cast<int>(old.levels.size()) + besides_levels),
      normal_(count_ * count_),
      pull_(count_) {}

void ResponseFit::add(const Scan& scan, const std::vector<Sinogram>& paths, Sums& sums) {
  const Detector& detector = sums.detector();
  const Sinogram spread = sums.spread(old_), &bends = sums.bends();
  const Curve curve(old_);
  const double clipped = clipped_below(old_, scan.readings);
  const int materials = count_ - besides_levels, cells = detector.cells();
  // A line at a time, with each term's values together.
  std::vector<double> terms(count_ * cells), weighted(cells), weights(cells), misfits(cells);
  for (size_t first = 0; first < spread.size(); first += cells) {
    for (int k = 0; k < materials; ++k) std::copy_n(&paths[k][first], cells, &terms[k * cells]);
    for (int cell = 0; cell < cells; ++cell) {
      const size_t at = first + cell;
      const double sum = sums.values()[at], reading = scan.readings[at];
      const double others[besides_levels] = {-sum * (sum - old_.pivot), 1, detector.place(cell),
                                             bends[at], sums.scatter_rate(at, old_.scatter)};
      for (int k = 0; k < besides_levels; ++k) terms[(materials + k) * cells + cell] = others[k];
      misfits[cell] = reading - (old_.offset + sum + old_.bend * others[0] + spread[at]);
      // A bound that is met says no more.
      weights[cell] = reading <= clipped && misfits[cell] >= 0 ? 0 : scan.weights[at];
      const double missed = reading - std::max(curve.reading(sum) + spread[at], old_.floor);
      squares_ += scan.weights[at] * missed * missed;
      weight_ += scan.weights[at];
    }
    for (int one = 0; one < count_; ++one) {
      for (int cell = 0; cell < cells; ++cell) {
        weighted[cell] = weights[cell] * terms[one * cells + cell];
      }
      pull_[one] += dot(weighted, misfits.data());
      for (int other = 0; other <= one; ++other) {
        normal_[one * count_ + other] += dot(weighted, &terms[other * cells]);
      }
    }
  }
}

double ResponseFit::misfit() const { return weight_ > 0 ? std::sqrt(squares_ / weight_) : 0; }

// What passes its bound is held there, and the others are fitted again.
Response ResponseFit::stepped(const Refitting& how) const {
  const std::vector<double> now = numbers_of(old_);
  const auto bounded = [&](int k, double value) {
    return std::min(std::max(value, how.lower.at(k)), how.upper.at(k));
  };
  std::vector<double> next(count_);
  std::vector<int> free;
  for (int k = 0; k < count_; ++k) {
    next[k] = bounded(k, now[k]);
    if (normal(k, k) > 0 && how.lower[k] < how.upper[k]) free.push_back(k);
  }
  while (!free.empty()) {
    for (const int k : free) next[k] = now[k];
    std::vector<double> pull;
    for (const int k : free) {
      double left = how.pace * pull_[k];
      for (int held = 0; held < count_; ++held) left -= normal(k, held) * (next[held] - now[held]);
      pull.push_back(left);
    }
    const std::vector<double> steps = solved(free, pull);
    std::vector<int> within;
    for (size_t i = 0; i < free.size(); ++i) {
      const int k = free[i];
      next[k] = bounded(k, now[k] + steps[i]);
      if (next[k] == now[k] + steps[i]) within.push_back(k);
    }
    if (within.size() == free.size()) break;
    free = within;
  }
  Response found = with_numbers(old_, next);
  if (how.hardening != 0) found.bend = how.hardening / std::pow(found.levels.back(), 2);
  return found;
}

// The normal equations of some numbers, by Gauss and Jordan's elimination. They need no pivoting.
std::vector<double> ResponseFit::solved(const std::vector<int>& free,
                                        const std::vector<double>& pull) const {
  const size_t count = free.size();
  std::vector<std::vector<double>> rows(count);
  for (size_t i = 0; i < count; ++i) {
    for (const int other : free) rows[i].push_back(normal(free[i], other));
    rows[i][i] *= 1 + ridge;
    rows[i].push_back(pull[i]);
  }
  for (size_t pivot = 0; pivot < count; ++pivot) {
    for (size_t i = 0; i < count; ++i) {
      if (i == pivot) continue;
      const double factor = rows[i][pivot] / rows[pivot][pivot];
      for (size_t k = pivot; k <= count; ++k) rows[i][k] -= factor * rows[pivot][k];
    }
  }
  std::vector<double> steps;
  for (size_t i = 0; i < count; ++i) steps.push_back(rows[i][count] / rows[i][i]);
  return steps;
}

double ResponseFit::normal(int one, int other) const {
  return normal_[std::max(one, other) * count_ + std::min(one, other)];
}

}  // namespace dtomo::scan
