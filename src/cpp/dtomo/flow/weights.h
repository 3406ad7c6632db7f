#pragma once

#include <algorithm>
#include <cstdint>

namespace dtomo::flow {

// One weight for each pixel, row by row, with their extremes.
struct Weights {
  const int64_t* values;
  int64_t least;
  int64_t greatest;

  // The largest magnitude.
  double size() const {
    return std::max(-static_cast<double>(least), static_cast<double>(greatest));
  }
};

}  // namespace dtomo::flow
