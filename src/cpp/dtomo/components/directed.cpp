#include <algorithm>
#include <optional>
#include <utility>

#include "dtomo/components/shapes.h"

namespace dtomo::components {
namespace {

// Grows the only directed polyomino that can have its corner at the last row and the first column,
// in time linear in its height and width. Going up, each row starts at the first column that still
// needs pixels, and the polyomino ends where none does: so the sums decide even its box.
template <class OnRow>
std::optional<Box> grow(Sums rows, Sums columns, OnRow on_row) {
  thread_local std::vector<int32_t> tops;  // of the columns that have begun
  tops.clear();
  bool past_peak = false;
  int begin = 0, end = 0;  // the columns that need pixels
  for (int row = rows.size - 1;; --row) {
    while (begin < end && tops[begin] > row) ++begin;
    while (begin < end && tops[end - 1] > row) --end;
    const int begun = static_cast<int>(tops.size());
    if (begin == end && begun > 0) return Box{row + 1, rows.size, 0, begun};

    const int wanted = begin + rows[row];
    if (rows[row] == 0 || wanted < end || wanted > columns.size) return std::nullopt;
    if (wanted > end && end < begun) return std::nullopt;  // it would cross a finished column
    for (; end < wanted; ++end) {
      const int top = row + 1 - columns[end];
      if (columns[end] == 0 || top < 0) return std::nullopt;
      // The upper outline rises and then falls, or some row would be in two pieces.
      if (end > 0 && top < tops.back() && past_peak) return std::nullopt;
      past_peak |= end > 0 && top > tops.back();
      tops.push_back(top);
    }
    on_row(Run{row, begin, end});
  }
}

class OnlyMember final : public Members {
 public:
  OnlyMember(Sums rows, Sums columns) : rows_(rows), columns_(columns) {}

  bool next(Shape& shape, const Checkpoint&) override {
    if (std::exchange(done_, true)) return false;
    shape.clear();
    const auto box = grow(rows_, columns_, [&](Run run) { shape.push_back(run); });
    std::reverse(shape.begin(), shape.end());
    return box && box->top == 0 && box->right == columns_.size;
  }

 private:
  Sums rows_, columns_;
  bool done_ = false;
};

class Directed final : public ShapeClass {
 public:
  std::unique_ptr<Members> members(Sums rows, Sums columns) const override {
    return std::make_unique<OnlyMember>(rows, columns);
  }
  bool grows_from_corner() const override { return true; }
  void boxes_at(Sums rows, Sums columns, std::vector<Box>& boxes) const override {
    if (const auto box = grow(rows, columns, [](Run) {})) boxes.push_back(*box);
  }
};

}  // namespace

std::unique_ptr<ShapeClass> directed_polyominoes() { return std::make_unique<Directed>(); }

}  // namespace dtomo::components
