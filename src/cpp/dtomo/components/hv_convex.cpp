// After M. Chrobak and C. Dürr's reduction to 2-SAT.
//
// Fix the feet: the rows in which the polyomino touches the left and the right side of its box.
// Then every outside pixel left or right of a row's run is known to lie above or below the
// polyomino, and these conditions describe it:
//   - the runs' starts fall towards the left foot and rise after it, and their ends do the
//   opposite;
//   - neighbouring runs overlap;
//   - if a pixel lies above, the one a column sum further down does not lie below.
// The last gives each column at least its sum, and so exactly its sum, since the totals are equal.
// All are clauses of two literals "row i starts after column j". Their unit propagation is done
// here on bounds for each start, with no formula built.
#include <algorithm>
#include <array>
#include <utility>

#include "dtomo/components/shapes.h"

namespace dtomo::components {
namespace {

struct Range {
  int32_t low, high;
  bool open() const { return low < high; }
};

// What is known of a polyomino. The feet are narrowed by bisection, so that one contradiction rules
// out many of their places.
struct Bounds {
  std::array<Range, 2> feet;  // the first row of the left and of the right foot
  std::vector<Range> starts;  // for each row
  std::vector<Range> used;    // the bounds of `starts` whose outside pixels have been followed up
};

class Propagation {
 public:
  Propagation(Sums rows, Sums columns, Bounds& bounds)
      : rows_(rows), columns_(columns), bounds_(bounds), starts_(bounds.starts) {
    for (int side : {left, right}) {
      upper_until_[side] = bounds.feet[side].low + columns[side == left ? 0 : columns.size - 1];
      lower_from_[side] = bounds.feet[side].high;
    }
  }

  // To be called whenever the feet have narrowed, since that tells more of every outside pixel.
  void place_feet() {
    for (int row = 0; row < rows_.size; ++row) {
      const int last = columns_.size - rows_[row];
      bounds_.used[row] = {0, last};
      for (int side : {left, right}) {
        const Range foot = bounds_.feet[side];
        const int length = upper_until_[side] - foot.low;
        if (row >= foot.high && row < foot.low + length) {
          if (side == left) at_most(row, 0);
          if (side == right) at_least(row, last);
        } else if (row < foot.low || row >= foot.high + length) {
          if (side == left) at_least(row, 1);
          if (side == right) at_most(row, last - 1);
        }
      }
    }
    for (int column = 0; column < columns_.size; ++column) {
      not_below(columns_[column] - 1, column);
      not_above(rows_.size - columns_[column], column);
    }
  }

  // Returns false on a contradiction.
  bool run(const Checkpoint& checkpoint) {
    do {
      checkpoint();
      changed_ = false;
      for (int row = 1; row < rows_.size && consistent_; ++row) link(row);
      for (int row = rows_.size - 1; row > 0 && consistent_; --row) link(row);
      for (int row = 0; row < rows_.size && consistent_; ++row) follow_up(row);
    } while (changed_ && consistent_);
    return consistent_;
  }

 private:
  static constexpr int left = 0, right = 1;

  void at_least(int row, int start) {
    if (start <= starts_[row].low) return;
    starts_[row].low = start;
    note_change(row);
  }
  void at_most(int row, int start) {
    if (start >= starts_[row].high) return;
    starts_[row].high = start;
    note_change(row);
  }
  void note_change(int row) {
    changed_ = true;
    consistent_ &= starts_[row].low <= starts_[row].high;
  }

  // start[first] <= start[second] + slack
  void order(int first, int second, int slack) {
    at_most(first, starts_[second].high + slack);
    at_least(second, starts_[first].low - slack);
  }

  void link(int row) {
    const int above = row - 1, growth = rows_[row] - rows_[above];
    order(row, above, row < upper_until_[left] ? 0 : rows_[above] - 1);
    order(above, row, above >= lower_from_[left] ? 0 : rows_[row] - 1);
    if (row < upper_until_[right]) order(above, row, growth);
    if (above >= lower_from_[right]) order(row, above, -growth);
  }

  void not_outside(int side, int row, int column) {
    if (side == left) return at_most(row, column);
    at_least(row, column + 1 - rows_[row]);
  }
  void not_below(int row, int column) {
    consistent_ &= row < rows_.size;
    for (int side : {left, right}) {
      if (row < rows_.size && row >= lower_from_[side]) not_outside(side, row, column);
    }
  }
  void not_above(int row, int column) {
    consistent_ &= row >= 0;
    for (int side : {left, right}) {
      if (row >= 0 && row < upper_until_[side]) not_outside(side, row, column);
    }
  }

  void follow_up(int row) {
    const auto outside = [&](int side, int column) {
      if (row < upper_until_[side]) not_below(row + columns_[column], column);
      if (row >= lower_from_[side]) not_above(row - columns_[column], column);
    };
    Range& used = bounds_.used[row];
    while (consistent_ && used.low < starts_[row].low) outside(left, used.low++);
    while (consistent_ && used.high > starts_[row].high) outside(right, --used.high + rows_[row]);
  }

  Sums rows_, columns_;
  Bounds& bounds_;
  std::vector<Range>& starts_;
  // An outside pixel on this side lies above the polyomino in rows before the first, and below it
  // in rows from the second on.
  std::array<int, 2> upper_until_, lower_from_;
  bool changed_ = false, consistent_ = true;
};

class HvConvexMembers final : public Members {
 public:
  HvConvexMembers(Sums rows, Sums columns) : rows_(rows), columns_(columns) {}

  bool next(Shape& shape, const Checkpoint& checkpoint) override {
    if (!std::exchange(started_, true)) start(checkpoint);
    while (!stack_.empty()) {
      Bounds bounds = std::move(stack_.back());
      stack_.pop_back();
      const auto& [left, right] = bounds.feet;
      if (left.open() || right.open()) {
        split_foot(bounds, right.high - right.low > left.high - left.low, checkpoint);
        continue;
      }
      const auto& starts = bounds.starts;
      const auto open =
          std::find_if(starts.begin(), starts.end(), [](Range r) { return r.open(); });
      if (open != starts.end()) {
        split_start(bounds, static_cast<int>(open - starts.begin()), checkpoint);
        continue;
      }
      shape.clear();
      for (int row = 0; row < rows_.size; ++row) {
        shape.push_back({row, starts[row].low, starts[row].low + rows_[row]});
      }
      return true;
    }
    return false;
  }

 private:
  void start(const Checkpoint& checkpoint) {
    Bounds bounds;
    bounds.feet = {{{0, rows_.size - columns_[0]}, {0, rows_.size - columns_[columns_.size - 1]}}};
    for (int sum : rows_) bounds.starts.push_back({0, columns_.size - sum});
    bounds.used = bounds.starts;
    push(std::move(bounds), true, checkpoint);
  }

  bool push(Bounds bounds, bool new_feet, const Checkpoint& checkpoint) {
    Propagation propagation(rows_, columns_, bounds);
    if (new_feet) propagation.place_feet();
    if (!propagation.run(checkpoint)) return false;
    stack_.push_back(std::move(bounds));
    return true;
  }

  static std::array<Range, 2> halves(Range range) {
    const int middle = (range.low + range.high) / 2;
    return {{{middle + 1, range.high}, {range.low, middle}}};
  }

  void split_foot(Bounds& bounds, int side, const Checkpoint& checkpoint) {
    for (Range half : halves(bounds.feet[side])) {
      bounds.feet[side] = half;
      push(bounds, true, checkpoint);
    }
  }

  // In 2-SAT a choice that propagates without contradiction loses no satisfiability. So if both
  // halves fail, these feet allow no polyomino at all, and nothing is gained by backtracking.
  void split_start(Bounds& bounds, int row, const Checkpoint& checkpoint) {
    bool any = false;
    for (Range half : halves(bounds.starts[row])) {
      bounds.starts[row] = half;
      any |= push(bounds, false, checkpoint);
    }
    const auto same_foot = [&](int side) {
      const Range foot = stack_.back().feet[side];
      return !foot.open() && foot.low == bounds.feet[side].low;
    };
    while (!any && !stack_.empty() && same_foot(0) && same_foot(1)) stack_.pop_back();
  }

  Sums rows_, columns_;
  bool started_ = false;
  std::vector<Bounds> stack_;  // each propagated without contradiction
};

class HvConvex final : public ShapeClass {
 public:
  std::unique_ptr<Members> members(Sums rows, Sums columns) const override {
    return std::make_unique<HvConvexMembers>(rows, columns);
  }
};

}  // namespace

std::unique_ptr<ShapeClass> hv_convex_polyominoes() { return std::make_unique<HvConvex>(); }

}  // namespace dtomo::components
