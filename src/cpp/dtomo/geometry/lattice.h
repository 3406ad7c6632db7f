#pragma once

#include <utility>
#include <vector>

#include "dtomo/geometry/view.h"

namespace dtomo {

// A rectangle of pixels, seen along one or more lattice directions.
class Lattice {
 public:
  Lattice(int height, int width, const std::vector<std::pair<int, int>>& directions)
      : height_(height), width_(width) {
    for (const auto& [dx, dy] : directions) views_.emplace_back(height, width, dx, dy);
  }

  int height() const { return height_; }
  int width() const { return width_; }
  int pixels() const { return height_ * width_; }
  const std::vector<View>& views() const { return views_; }

 private:
  int height_;
  int width_;
  std::vector<View> views_;
};

}  // namespace dtomo
