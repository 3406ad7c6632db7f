// Deciding whether any polyomino has given sums is NP-complete, so this is a backtracking search.
#include <algorithm>
#include <numeric>
#include <utility>

#include "dtomo/components/disjoint_sets.h"
#include "dtomo/components/shapes.h"
#include "dtomo/two_views/ryser.h"

namespace dtomo::components {
namespace {

constexpr int32_t unset = -1;

// Fills the box row by row, with each choice of columns that can still be completed and connected.
class RowSearch {
 public:
  RowSearch(Sums rows, Sums columns) : rows_(rows), width_(columns.size) {
    Row before{{columns.begin(), columns.end()}, std::vector<int32_t>(width_, unset), {}, {}, {}};
    open_row(std::move(before));
  }

  bool next(Shape& shape, const Checkpoint& checkpoint) {
    while (!stack_.empty()) {
      checkpoint();
      Row& row = stack_.back();
      if (!advance(row)) {
        stack_.pop_back();
      } else if (Row below; apply(row, below)) {
        if (static_cast<int>(stack_.size()) == rows_.size) return read(shape);
        open_row(std::move(below));
      }
    }
    return false;
  }

 private:
  struct Row {
    std::vector<int32_t> needs;   // of each column, before this row
    std::vector<int32_t> pieces;  // which connected piece each pixel of the row above is in
    std::vector<int32_t> free;    // the columns that may be chosen or not, the likeliest first
    std::vector<uint8_t> chosen;  // for each of those; empty before the first choice
    std::vector<uint8_t> pixels;
  };

  int rows_left() const { return rows_.size - static_cast<int>(stack_.size()); }

  void open_row(Row row) {
    row.pixels.resize(width_);
    for (int column = 0; column < width_; ++column) {
      row.pixels[column] = row.needs[column] == rows_left();
      if (row.needs[column] > 0 && !row.pixels[column]) row.free.push_back(column);
    }
    const auto rank = [&](int column) {
      return std::pair(row.pieces[column] != unset, row.needs[column]);
    };
    std::stable_sort(row.free.begin(), row.free.end(),
                     [&](int a, int b) { return rank(a) > rank(b); });
    stack_.push_back(std::move(row));
  }

  bool advance(Row& row) const {
    if (row.chosen.empty()) {
      const int forced = std::accumulate(row.pixels.begin(), row.pixels.end(), 0);
      const int wanted = rows_[static_cast<int>(stack_.size()) - 1] - forced;
      if (wanted < 0 || wanted > static_cast<int>(row.free.size())) return false;
      row.chosen.resize(row.free.size() + 1);  // one more, so that it is never empty
      std::fill_n(row.chosen.begin(), wanted, 1);
    } else if (!std::prev_permutation(row.chosen.begin(), row.chosen.end() - 1)) {
      return false;
    }
    for (size_t i = 0; i < row.free.size(); ++i) row.pixels[row.free[i]] = row.chosen[i];
    return true;
  }

  // Works out the state below a row, and returns false if no polyomino can come of it.
  bool apply(const Row& row, Row& below) const {
    DisjointSets sets(2 * width_);  // this row's columns, then the pieces above
    for (int column = 0; column < width_; ++column) {
      below.needs.push_back(row.needs[column] - row.pixels[column]);
      if (!row.pixels[column]) continue;
      if (row.pieces[column] != unset) sets.join(width_ + row.pieces[column], column);
      if (column > 0 && row.pixels[column - 1]) sets.join(column, column - 1);
    }
    for (int piece : row.pieces) {
      if (piece != unset && sets.find(width_ + piece) >= width_) return false;  // it is cut off
    }
    for (int column = 0; column < width_; ++column) {
      below.pieces.push_back(row.pixels[column] ? sets.find(column) : unset);
    }

    // Later pixels can at best join all that touches one stretch of unfinished columns.
    for (int column = 1; column < width_; ++column) {
      if (below.needs[column - 1] > 0 && below.needs[column] > 0) sets.join(column, column - 1);
    }
    int whole = unset;
    for (int column = 0; column < width_; ++column) {
      if (!row.pixels[column] && below.needs[column] == 0) continue;
      if (whole != unset && sets.find(column) != whole) return false;
      whole = sets.find(column);
    }
    return gale_ryser({rows_.end() - rows_left(), rows_left()}, {below.needs.data(), width_});
  }

  bool read(Shape& shape) const {
    shape.clear();
    for (int row = 0; row < rows_.size; ++row) {
      append_runs(stack_[row].pixels.data(), width_, row, shape);
    }
    return true;
  }

  Sums rows_;
  int width_;
  std::vector<Row> stack_;
};

// For a polyomino of this height: one run a row, and no column that leaves the runs and returns.
bool is_hv_convex(const Shape& shape, int height) {
  if (static_cast<int>(shape.size()) != height) return false;
  bool left_turned = false, right_turned = false;
  for (int row = 1; row < height; ++row) {
    const Run &above = shape[row - 1], &here = shape[row];
    if ((left_turned && here.begin < above.begin) || (right_turned && here.end > above.end)) {
      return false;
    }
    left_turned |= here.begin > above.begin;
    right_turned |= here.end < above.end;
  }
  return true;
}

// The hv-convex members come first, because one of them is found in polynomial time.
class PolyominoMembers final : public Members {
 public:
  PolyominoMembers(Sums rows, Sums columns)
      : possible_(gale_ryser(rows, columns)),
        height_(rows.size),
        convex_(hv_convex_polyominoes()->members(rows, columns)),
        all_(rows, columns) {}

  bool next(Shape& shape, const Checkpoint& checkpoint) override {
    if (!possible_) return false;
    if (convex_->next(shape, checkpoint)) return true;
    while (all_.next(shape, checkpoint)) {
      if (!is_hv_convex(shape, height_)) return true;
    }
    return false;
  }

 private:
  bool possible_;
  int height_;
  std::unique_ptr<Members> convex_;
  RowSearch all_;
};

class Polyominoes final : public ShapeClass {
 public:
  std::unique_ptr<Members> members(Sums rows, Sums columns) const override {
    return std::make_unique<PolyominoMembers>(rows, columns);
  }
};

}  // namespace

std::unique_ptr<ShapeClass> all_polyominoes() { return std::make_unique<Polyominoes>(); }

}  // namespace dtomo::components
