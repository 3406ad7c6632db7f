#pragma once

#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <utility>
#include <vector>

namespace dtomo {

// What a kernel needs of a view: pixel (row, column) lies on line first[row] + step * column.
struct LineMap {
  int height;
  int width;
  int lines;
  int step;  // 0 for the row sums, otherwise 1
  const int32_t* first;
};

// Every line has one first pixel: a pixel with no other one step behind it.
inline int64_t line_count(int height, int width, int dx, int dy) {
  const int64_t rows = height - std::abs(int64_t{dy}), columns = width - std::abs(int64_t{dx});
  return int64_t{height} * width - (rows > 0 && columns > 0 ? rows * columns : 0);
}

// The lines of one lattice direction that meet a pixel of a rectangle.
//
// Lines are numbered so that the pixels of a row lie on consecutive lines, whatever the direction.
// A pass over the image therefore reads and writes per-line arrays contiguously, with no index for
// each pixel. Users see another order, by dy * column - dx * row, which `position` translates to.
class View {
 public:
  // The direction is a step of dx columns and dy rows. They are coprime.
  View(int height, int width, int dx, int dy);

  int height() const { return height_; }
  int width() const { return width_; }
  int lines() const { return static_cast<int>(lengths_.size()); }
  // dx and dy, pointing down or else right.
  std::pair<int, int> direction() const {
    return {static_cast<int>(across_), static_cast<int>(down_)};
  }
  LineMap map() const { return {height_, width_, lines(), step_, first_.data()}; }
  int line_at(int row, int column) const { return first_[row] + step_ * column; }
  // The distance between neighbouring lines.
  double spacing() const { return 1 / std::hypot(across_, down_); }
  // From a pixel's index to that of the next on its line.
  int64_t stride() const { return down_ * width_ + across_; }
  // The index of each line's first pixel.
  std::vector<int32_t> starts() const;

  const std::vector<int32_t>& lengths() const { return lengths_; }
  // The rows, in order of the line through their first pixel.
  const std::vector<int32_t>& rows_by_line() const { return rows_by_line_; }
  int position(int line) const { return positions_[line]; }
  // For each position: dy * column - dx * row with dy > 0, or the row.
  const std::vector<int64_t>& keys() const { return keys_; }
  // The keys of a 2 by 2 block's pixels add up to this, more than four times its first pixel's.
  int64_t block_offset() const { return down_ == 0 ? 2 : 2 * (down_ - across_); }

  // Reorders one value for each line, from the users' order and to it.
  template <class To, class From>
  std::vector<To> from_positions(const From* values) const {
    std::vector<To> result(lines());
    for (int line = 0; line < lines(); ++line) {
      result[line] = static_cast<To>(values[position(line)]);
    }
    return result;
  }
  template <class To, class From>
  void to_positions(const From* values, To* result) const {
    for (int line = 0; line < lines(); ++line) result[position(line)] = values[line];
  }

  // The number of set pixels on each line. The image holds 0 and 1, row by row.
  std::vector<int32_t> project(const uint8_t* image) const;

  // The sum on each line of any real image, and the adjoint, which adds to the image.
  std::vector<double> line_sums(const double* image) const;
  void spread(const double* values, double* image) const;

 private:
  int height_;
  int width_;
  int step_;
  std::vector<int32_t> first_;
  std::vector<int32_t> rows_by_line_;
  std::vector<int32_t> lengths_;
  std::vector<int32_t> positions_;
  std::vector<int64_t> keys_;
  int64_t across_, down_;  // the direction, pointing down or else right
};

}  // namespace dtomo
