// The search tree of P. Balázs's algorithm for images whose components share no row or column.
#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <string_view>
#include <unordered_set>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/components/memo.h"
#include "dtomo/components/shapes.h"

namespace dtomo::components {

// Canonical components run from the top left to the bottom right, the others from the top right.
enum class Arrangement { any, canonical, anticanonical };

struct Problem {
  std::vector<int32_t> rows, columns;  // each fits its line, and both have one total
  std::shared_ptr<const ShapeClass> shapes;
  int32_t least_components = 0;
  int32_t most_components = std::numeric_limits<int32_t>::max();
  Arrangement arrangement = Arrangement::any;
};

// A stretch of columns that no component has yet, none of them empty.
struct Gap {
  int32_t left, right;
  int32_t twin;         // the left end of the first stretch seen with the same sums
  int32_t rows_needed;  // no components can fill the gap within fewer rows from the top
};

// Components are placed from the bottom row up, because a directed one grows from its bottom row.
struct State {
  int32_t bottom;  // the rows above this are left, and the last of them is not empty
  int32_t placed;
  std::vector<Gap> gaps;

  bool complete() const { return bottom == 0; }
};

// Makes the nodes as a search reaches them, and remembers what it learns.
class Tree {
 public:
  explicit Tree(Problem problem);
  Tree(const Tree&) = delete;

  const Problem& problem() const { return problem_; }
  int height() const { return static_cast<int>(problem_.rows.size()); }
  int width() const { return static_cast<int>(problem_.columns.size()); }

  State root(const Checkpoint& checkpoint);
  // The boxes that the next component may have. They may yet turn out to hold no member.
  std::vector<Box> branches(const State& state, const Checkpoint& checkpoint) const;
  State after(const State& state, const Box& box, const Checkpoint& checkpoint);
  // Whether quick tests show that no solution lies below.
  bool hopeless(const State& state) const;

  // States with the same key have as many solutions. Where a gap lies plays no part, only its sums,
  // so components that could change places lead to one key.
  Words key(const State& state) const;
  // States with the same exact key have the same solutions.
  Words exact_key(const State& state) const;

  std::unique_ptr<Members> members(const Box& box) const;
  // Both remember their answer for all boxes with the same sums.
  bool has_member(const Box& box, const Checkpoint& checkpoint);
  uint64_t count_members(const Box& box, const Checkpoint& checkpoint);

  // Called for each node that a search enters.
  void visit(const State& state);
  int64_t nodes() const { return nodes_; }
  int32_t depth() const { return depth_; }

 private:
  int32_t skip_empty_rows(int32_t bottom) const;
  void add_gap(std::vector<Gap>& gaps, int32_t left, int32_t right, const Checkpoint& checkpoint);
  int32_t rows_needed(int32_t left, int32_t right, const Checkpoint& checkpoint);
  const std::vector<Box>& boxes_from_column(int32_t left, const Checkpoint& checkpoint);
  Words key_start(const State& state) const;
  uint64_t count_members_up_to(const Box& box, uint64_t most, Memo& memo,
                               const Checkpoint& checkpoint);

  // Finds the first stretch seen that has the same sums.
  class Twins {
   public:
    int32_t of(const std::vector<int32_t>& sums, int32_t begin, int32_t end);

   private:
    std::unordered_set<std::string_view> seen_;
  };

  const Problem problem_;
  std::vector<int32_t> widest_row_;  // among those above each row
  Twins row_twins_, column_twins_;
  Memo has_member_, member_counts_;
  // For each left end, once needed: the boxes there, and rows_needed for each right end.
  std::vector<std::unique_ptr<std::vector<Box>>> boxes_from_column_;
  std::vector<std::vector<int32_t>> rows_needed_;
  int64_t nodes_ = 0;
  int32_t depth_ = 0;
};

}  // namespace dtomo::components
