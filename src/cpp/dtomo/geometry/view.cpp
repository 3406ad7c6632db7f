#include "dtomo/geometry/view.h"

#include <algorithm>
#include <cstdlib>
#include <numeric>
#include <stdexcept>

#include "dtomo/geometry/kernels.h"

namespace dtomo {

View::View(int height, int width, int dx, int dy) : height_(height), width_(width), step_(dy != 0) {
  if (height < 1 || width < 1 || int64_t{height} * width > (1 << 30)) {
    throw std::invalid_argument("an image has between 1 and 2^30 pixels");
  }
  const int64_t across = dy < 0 ? -int64_t{dx} : dx;
  const int64_t down = std::abs(int64_t{dy});
  if (std::gcd(across, down) != 1) throw std::invalid_argument("dx and dy must be coprime");

  across_ = down == 0 ? 1 : across;
  down_ = down;
  first_.resize(height);
  std::vector<int64_t> keys;
  if (down == 0) {
    std::iota(first_.begin(), first_.end(), 0);
    keys.assign(first_.begin(), first_.end());
  } else {
    // Only rows a multiple of dy apart share lines, so each such family gets a run of numbers.
    const int shift = static_cast<int>(std::min<int64_t>(std::abs(across), width));
    for (int family = 0; family < std::min<int64_t>(down, height); ++family) {
      const int members = static_cast<int>((height - 1 - family) / down + 1);
      for (int i = 0; i < members; ++i) {
        const int64_t row = family + down * (across > 0 ? members - 1 - i : i);
        const int shared = i == 0 ? 0 : width - shift;
        first_[row] = static_cast<int>(keys.size()) - shared;
        for (int column = shared; column < width; ++column) {
          keys.push_back(down * column - across * row);
        }
      }
    }
  }

  const auto sorted_by = [](const auto& key) {
    std::vector<int32_t> order(key.size());
    std::iota(order.begin(), order.end(), 0);
    if (std::is_sorted(key.begin(), key.end())) return order;
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return key[a] < key[b]; });
    return order;
  };
  rows_by_line_ = sorted_by(first_);
  const std::vector<int32_t> by_key = sorted_by(keys);
  positions_.resize(keys.size());
  for (size_t position = 0; position < keys.size(); ++position) {
    positions_[by_key[position]] = static_cast<int32_t>(position);
    keys_.push_back(keys[by_key[position]]);
  }

  lengths_.assign(keys.size(), step_ ? 0 : width);
  if (step_) {
    for (int32_t line : first_) {
      ++lengths_[line];
      if (line + width < lines()) --lengths_[line + width];
    }
    std::partial_sum(lengths_.begin(), lengths_.end(), lengths_.begin());
  }
}

// A first pixel has none a step behind it: it lies in the top rows, or near one side.
std::vector<int32_t> View::starts() const {
  std::vector<int32_t> pixels(lines());
  for (int row = 0; row < height_; ++row) {
    const int count =
        row < down_ ? width_ : static_cast<int>(std::min<int64_t>(std::abs(across_), width_));
    const int begin = across_ < 0 ? width_ - count : 0;
    for (int column = begin; column < begin + count; ++column) {
      pixels[line_at(row, column)] = row * width_ + column;
    }
  }
  return pixels;
}

std::vector<int32_t> View::project(const uint8_t* image) const {
  std::vector<int32_t> sums(lines());
  simd::kernels<GeometryKernels>().count(map(), image, sums.data());
  return sums;
}

}  // namespace dtomo
