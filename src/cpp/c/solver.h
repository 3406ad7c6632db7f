// What stands behind the C interface. It reports by exceptions, which dtomo.cpp turns into codes.
#pragma once

#include <atomic>
#include <cmath>
#include <cstdint>
#include <string>
#include <string_view>

#include "dtomo/geometry/lattice.h"
#include "dtomo/search/levels.h"

namespace dtomo::c {

// The sums were not met, for this reason.
struct Unmet {
  const char* reason;
};

class Solver {
 public:
  Solver(int height, int width, int views, const int* directions);

  const Lattice& lattice() const { return lattice_; }
  void set_option(std::string_view name, double value);
  void cancel() { cancelled_ = true; }

  void project(const uint8_t* image, double* sums, size_t count) const;
  void solve(const double* sums, size_t count, uint8_t* image);
  void max_weight(const double* sums, size_t count, const double* weights, uint8_t* image);

 private:
  class Watch;

  const Lattice lattice_;
  const search::Levels levels_;
  double effort_ = 1, time_limit_ = INFINITY;
  int threads_;
  uint64_t seed_ = 0;
  std::atomic<bool> cancelled_{false};
};

}  // namespace dtomo::c
