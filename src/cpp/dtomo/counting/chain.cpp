#include "dtomo/counting/chain.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace dtomo::counting {

Chain::Chain(const System& system, const uint8_t* values, int64_t walks) : walks_(walks) {
  std::vector<int32_t> numbers(system.needs.size(), -1);
  int columns = 0;
  for (int pixel = 0; pixel < system.pixels(); ++pixel) {
    int32_t &row = numbers[system.line(pixel, 0)], &column = numbers[system.line(pixel, 1)];
    if (row < 0) row = rows_++;
    if (column < 0) column = columns++;
    places_.emplace_back(row, column);
  }
  words_ = (columns + 63) / 64;
  bits_.resize(rows_ * words_);
  open_.resize(bits_.size());
  crossing_.resize(walks ? rows_ + columns : 0);
  visited_.assign(crossing_.size(), -1);
  for (const auto& [row, column] : places_) {
    open_[row * words_ + column / 64] |= uint64_t{1} << column % 64;
    bits_[row * words_ + column / 64] |= uint64_t{*values++} << column % 64;
    if (!walks) continue;
    crossing_[row].push_back(rows_ + column);
    crossing_[rows_ + column].push_back(row);
  }
  order_.resize(rows_);
  std::iota(order_.begin(), order_.end(), 0);
}

void Chain::sweep(int count, Random& random, const Checkpoint& checkpoint) {
  for (; count > 0 && rows_ > 1; --count) {
    checkpoint();
    for (int row = rows_ - 1; row > 0; --row) std::swap(order_[row], order_[random.below(row + 1)]);
    for (int row = 0; row + 1 < rows_; row += 2) trade(order_[row], order_[row + 1], random);
    // A fixed number of walks: to stop by their length would favour some images.
    for (int64_t done = 0; done < walks_; ++done) walk(random);
  }
}

void Chain::trade(int first, int second, Random& random) {
  uint64_t *a = &bits_[first * words_], *b = &bits_[second * words_];
  const auto traded = [&](int64_t word) {
    return (a[word] ^ b[word]) & open_[first * words_ + word] & open_[second * words_ + word];
  };
  uint32_t left = 0, owed = 0;
  for (int64_t word = 0; word < words_; ++word) {
    left += __builtin_popcountll(traded(word));
    owed += __builtin_popcountll(traded(word) & a[word]);
  }
  if (owed == 0 || owed == left) return;
  for (int64_t word = 0; word < words_; ++word) {
    const uint64_t all = traded(word);
    uint64_t dealt = 0;
    for (uint64_t rest = all; rest; rest &= rest - 1) {
      const bool taken = random.below(left--) < owed;
      dealt |= (rest & -rest) * taken;
      owed -= taken;
    }
    a[word] = (a[word] & ~all) | dealt;
    b[word] = (b[word] & ~all) | (all ^ dealt);
  }
}

// From a row along a set pixel, and from a column along an unset one, until it meets its own path.
void Chain::walk(Random& random) {
  int32_t line = random.below(static_cast<uint32_t>(crossing_.size()));
  for (path_.clear(); visited_[line] < 0;) {
    visited_[line] = static_cast<int32_t>(path_.size());
    path_.push_back(line);
    const std::vector<int32_t>& others = crossing_[line];
    const int32_t from = line;
    do {
      line = others[random.below(static_cast<uint32_t>(others.size()))];
    } while (from < rows_ ? !is_set(from, line - rows_) : is_set(line, from - rows_));
  }
  path_.push_back(line);
  // Half the time it stays, or a single cycle would alternate.
  const bool flips = random.bits() & 1;
  for (size_t step = visited_[line]; flips && step + 1 < path_.size(); ++step) {
    const auto [row, other] = std::minmax(path_[step], path_[step + 1]);
    bits_[row * words_ + (other - rows_) / 64] ^= uint64_t{1} << (other - rows_) % 64;
  }
  for (const int32_t each : path_) visited_[each] = -1;
}

void Chain::read(uint8_t* values) const {
  for (const auto& [row, column] : places_) *values++ = is_set(row, column);
}

}  // namespace dtomo::counting
