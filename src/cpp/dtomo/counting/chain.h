// A Markov chain on the images with two given views, which is uniform in the limit.
//
// Its usual move is the curveball trade of Strona and others: two rows deal out anew the columns in
// which just one of them is set. Where pixels are missing, trades may not connect all solutions. So
// it also flips the cycle that a random alternating walk closes. Any two solutions differ by such
// cycles, and a walk is as likely as its reverse, since every line keeps its number of exits.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/counting/system.h"

namespace dtomo::counting {

class Chain {
 public:
  // `values` is a solution, and every pixel must differ in some other. A sweep has a trade for each
  // row, and so many `walks`.
  Chain(const System& system, const uint8_t* values, int64_t walks);

  void sweep(int count, Random& random, const Checkpoint& checkpoint);
  void read(uint8_t* values) const;
  int pixels() const { return static_cast<int>(places_.size()); }

 private:
  void trade(int first, int second, Random& random);
  void walk(Random& random);
  bool is_set(int row, int column) const {
    return bits_[row * words_ + column / 64] >> column % 64 & 1;
  }

  int rows_ = 0;
  int64_t words_, walks_;
  std::vector<std::pair<int32_t, int32_t>> places_;  // each pixel's row and column
  std::vector<uint64_t> bits_, open_;                // row by row
  std::vector<std::vector<int32_t>> crossing_;       // for the rows and then the columns
  std::vector<int32_t> order_, path_, visited_;
};

}  // namespace dtomo::counting
