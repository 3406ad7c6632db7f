#pragma once

#include <cstdint>
#include <vector>

namespace dtomo::counting {

// Pixels that are still open, and what their lines still need. Lines are numbered through all
// views. The pixels of one line of the first view stand together: those are the "rows" here, and
// the lines of the second view the "columns".
struct System {
  int views;                   // at least two
  std::vector<int32_t> lines;  // for each pixel, its line in each view
  std::vector<int32_t> needs;  // for each line

  int pixels() const { return static_cast<int>(lines.size() / views); }
  int line(int pixel, int view) const { return lines[int64_t{pixel} * views + view]; }

  // How many pixels each line has.
  std::vector<int32_t> lengths() const {
    std::vector<int32_t> counts(needs.size());
    for (const int32_t each : lines) ++counts[each];
    return counts;
  }

  // The first pixel of each row, and the end of the last.
  std::vector<int> row_starts() const {
    std::vector<int> starts;
    for (int pixel = 0; pixel < pixels(); ++pixel) {
      if (pixel == 0 || line(pixel, 0) != line(pixel - 1, 0)) starts.push_back(pixel);
    }
    starts.push_back(pixels());
    return starts;
  }
};

// Steele, Lea and Flood's SplitMix64. Unlike the standard distributions, it is the same everywhere.
class Random {
 public:
  explicit Random(uint64_t seed) : state_(seed) {}

  uint64_t bits() {
    uint64_t mixed = state_ += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
    return mixed ^ (mixed >> 31);
  }

  // Exactly uniform, by Lemire's rejection.
  uint32_t below(uint32_t end) {
    for (;;) {
      const uint64_t product = (bits() >> 32) * end;
      const auto low = static_cast<uint32_t>(product);
      if (low >= end || low >= (0u - end) % end) return static_cast<uint32_t>(product >> 32);
    }
  }

  double uniform() { return static_cast<double>(bits() >> 11) * 0x1p-53; }

 private:
  uint64_t state_;
};

}  // namespace dtomo::counting
