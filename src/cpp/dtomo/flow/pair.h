#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <optional>
#include <vector>

#include "dtomo/geometry/view.h"

namespace dtomo::flow {

// One value for each line of two views.
template <class T>
using PerLine = std::array<std::vector<T>, 2>;

// The constraints of a two-view problem. Its lines are the nodes of a bipartite network, and each
// pixel is an arc of capacity one from its line in the first view to its line in the second.
struct Pair {
  std::array<const View*, 2> views;
  PerLine<int32_t> sums;  // each between zero and the length of its line

  // Set for noisy sums: the image has this many pixels, and exceeds the sums as little as it can.
  // This is the overflow network of Batenburg's section 4.5.
  std::optional<int32_t> total;

  int height() const { return views[0]->height(); }
  int width() const { return views[0]->width(); }
  int pixels() const { return height() * width(); }
  int lines() const { return views[0]->lines() + views[1]->lines(); }
  // How many more pixels the image has than a view's sums.
  int difference(int side) const {
    return total ? *total - std::accumulate(sums[side].begin(), sums[side].end(), 0) : 0;
  }
  // No simple path or cycle has more pixels, since it alternates between the views.
  int64_t longest_path() const {
    return int64_t{2} * std::min(views[0]->lines(), views[1]->lines());
  }
};

struct Pixel {
  int32_t row;
  int32_t column;
};

}  // namespace dtomo::flow
