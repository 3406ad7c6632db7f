#include "dtomo/geometry/view.h"

#include <algorithm>
#include <cstdlib>
#include <numeric>
#include <stdexcept>

#include "dtomo/geometry/kernels.h"

namespace dtomo {
namespace {

// Of keys that all differ. Unless the steps are long they leave few gaps, and need no sorting.
std::vector<int32_t> ranks(const std::vector<int64_t>& keys) {
  std::vector<int32_t> found(keys.size());
  int64_t least = keys[0], greatest = keys[0];
  for (const int64_t key : keys) {
    least = std::min(least, key);
    greatest = std::max(greatest, key);
  }
  const size_t range = greatest - least + 1;
  if (range <= 4 * keys.size()) {
    std::vector<int32_t> upto(range);
    for (const int64_t key : keys) upto[key - least] = 1;
    std::partial_sum(upto.begin(), upto.end(), upto.begin());
    for (size_t i = 0; i < keys.size(); ++i) found[i] = upto[keys[i] - least] - 1;
    return found;
  }
  std::vector<int32_t> order(keys.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](int a, int b) { return keys[a] < keys[b]; });
  for (size_t rank = 0; rank < order.size(); ++rank) {
    found[order[rank]] = static_cast<int32_t>(rank);
  }
  return found;
}

}  // namespace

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
  rows_by_line_.reserve(height);
  const int shift = static_cast<int>(std::min<int64_t>(std::abs(across), width));
  const int64_t shared = (width - shift) * std::max<int64_t>(height - down, 0);
  std::vector<int64_t> keys(down == 0 ? height : int64_t{height} * width - shared);
  if (down == 0) {
    std::iota(first_.begin(), first_.end(), 0);
    std::iota(keys.begin(), keys.end(), 0);
    rows_by_line_ = first_;
  }
  // Only rows a multiple of dy apart share lines, so each such family gets a run of numbers.
  for (int family = 0, line = 0; family < std::min<int64_t>(down, height); ++family) {
    const int members = static_cast<int>((height - 1 - family) / down + 1);
    for (int i = 0; i < members; ++i) {
      const int64_t row = family + down * (across > 0 ? members - 1 - i : i);
      const int old = i == 0 ? 0 : width - shift;
      first_[row] = line - old;
      rows_by_line_.push_back(static_cast<int32_t>(row));
      for (int column = old; column < width; ++column) keys[line++] = down * column - across * row;
    }
  }

  positions_ = ranks(keys);
  keys_.resize(keys.size());
  for (size_t line = 0; line < keys.size(); ++line) keys_[positions_[line]] = keys[line];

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

std::vector<double> View::line_sums(const double* image) const {
  std::vector<double> sums(lines());
  for (int row = 0; row < height_; ++row, image += width_) {
    double* first = &sums[first_[row]];
    if (step_ == 0) *first += std::accumulate(image, image + width_, 0.0);
    for (int column = 0; step_ != 0 && column < width_; ++column) first[column] += image[column];
  }
  return sums;
}

void View::spread(const double* values, double* image) const {
  for (int row = 0; row < height_; ++row, image += width_) {
    const double* first = values + first_[row];
    for (int column = 0; step_ == 0 && column < width_; ++column) image[column] += *first;
    for (int column = 0; step_ != 0 && column < width_; ++column) image[column] += first[column];
  }
}

}  // namespace dtomo
