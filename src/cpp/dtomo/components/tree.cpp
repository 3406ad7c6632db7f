#include "dtomo/components/tree.h"

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace dtomo::components {
namespace {

constexpr int32_t never = std::numeric_limits<int32_t>::max();

Sums slice(const std::vector<int32_t>& sums, int32_t begin, int32_t end) {
  return {sums.data() + begin, end - begin};
}

}  // namespace

Tree::Tree(Problem problem)
    : problem_(std::move(problem)),
      widest_row_{0},
      boxes_from_column_(width()),
      rows_needed_(width()) {
  const auto total = [](const std::vector<int32_t>& sums, int length) {
    if (std::any_of(sums.begin(), sums.end(), [&](int sum) { return sum < 0 || sum > length; })) {
      throw std::invalid_argument("each sum must fit its line");
    }
    return std::accumulate(sums.begin(), sums.end(), int64_t{0});
  };
  if (total(problem_.rows, width()) != total(problem_.columns, height())) {
    throw std::invalid_argument("the rows and the columns must have one total");
  }
  for (int sum : problem_.rows) widest_row_.push_back(std::max(widest_row_.back(), sum));
}

State Tree::root(const Checkpoint& checkpoint) {
  State state{skip_empty_rows(height()), 0, {}};
  for (int left = 0, right = 0; left < width(); left = ++right) {
    while (right < width() && problem_.columns[right] > 0) ++right;
    add_gap(state.gaps, left, right, checkpoint);
  }
  return state;
}

std::vector<Box> Tree::branches(const State& state, const Checkpoint& checkpoint) const {
  std::vector<Box> boxes;
  const auto add_boxes = [&](const Gap& gap, int left) {
    if (left % 16 == 0) checkpoint();
    size_t box = boxes.size();
    problem_.shapes->boxes_at(slice(problem_.rows, 0, state.bottom),
                              slice(problem_.columns, left, gap.right), boxes);
    for (; box < boxes.size(); ++box) {
      boxes[box].left += left;
      boxes[box].right += left;
    }
  };
  const auto add_gap = [&](const Gap& gap) {
    for (int left = gap.left; left < gap.right; ++left) add_boxes(gap, left);
  };

  if (problem_.arrangement == Arrangement::anticanonical) {
    add_boxes(state.gaps.front(), state.gaps.front().left);
  } else if (problem_.arrangement == Arrangement::canonical) {
    add_gap(state.gaps.back());
    const auto short_of_end = [&](const Box& box) { return box.right != state.gaps.back().right; };
    boxes.erase(std::remove_if(boxes.begin(), boxes.end(), short_of_end), boxes.end());
  } else {
    std::for_each(state.gaps.begin(), state.gaps.end(), add_gap);
  }
  return boxes;
}

State Tree::after(const State& state, const Box& box, const Checkpoint& checkpoint) {
  State next{skip_empty_rows(box.top), state.placed + 1, {}};
  next.gaps.reserve(state.gaps.size() + 1);
  for (const Gap& gap : state.gaps) {
    if (gap.left <= box.left && box.left < gap.right) {
      add_gap(next.gaps, gap.left, box.left, checkpoint);
      add_gap(next.gaps, box.right, gap.right, checkpoint);
    } else {
      next.gaps.push_back(gap);
    }
  }
  return next;
}

bool Tree::hopeless(const State& state) const {
  int widest = 0, columns = 0;
  for (const Gap& gap : state.gaps) {
    if (gap.rows_needed > state.bottom) return true;
    widest = std::max(widest, gap.right - gap.left);
    columns += gap.right - gap.left;
  }
  return widest < widest_row_[state.bottom] ||
         state.placed + static_cast<int>(state.gaps.size()) > problem_.most_components ||
         state.placed + std::min(state.bottom, columns) < problem_.least_components;
}

Words Tree::key_start(const State& state) const {
  const int32_t least = std::max(problem_.least_components - state.placed, 0);
  const int32_t most = std::min(problem_.most_components - state.placed, state.bottom);
  return {static_cast<uint32_t>(state.bottom), static_cast<uint32_t>(least),
          static_cast<uint32_t>(most)};
}

Words Tree::key(const State& state) const {
  std::vector<std::pair<uint32_t, uint32_t>> parts;
  for (const Gap& gap : state.gaps) {
    if (widest_row_[state.bottom] > 1) {
      parts.emplace_back(gap.twin, gap.right - gap.left);
      continue;
    }
    // No component that is left can span two columns, so not even their neighbours matter.
    for (int sum : slice(problem_.columns, gap.left, gap.right)) parts.emplace_back(sum, 1);
  }
  std::sort(parts.begin(), parts.end());
  Words key = key_start(state);
  for (const auto& [sums, length] : parts) key.insert(key.end(), {sums, length});
  return key;
}

Words Tree::exact_key(const State& state) const {
  Words key = key_start(state);
  for (const Gap& gap : state.gaps) {
    key.insert(key.end(), {static_cast<uint32_t>(gap.left), static_cast<uint32_t>(gap.right)});
  }
  return key;
}

std::unique_ptr<Members> Tree::members(const Box& box) const {
  return problem_.shapes->members(slice(problem_.rows, box.top, box.bottom),
                                  slice(problem_.columns, box.left, box.right));
}

bool Tree::has_member(const Box& box, const Checkpoint& checkpoint) {
  return count_members_up_to(box, 1, has_member_, checkpoint) > 0;
}

uint64_t Tree::count_members(const Box& box, const Checkpoint& checkpoint) {
  return count_members_up_to(box, ~uint64_t{0}, member_counts_, checkpoint);
}

uint64_t Tree::count_members_up_to(const Box& box, uint64_t most, Memo& memo,
                                   const Checkpoint& checkpoint) {
  if (problem_.shapes->grows_from_corner()) return 1;
  const int32_t parts[] = {row_twins_.of(problem_.rows, box.top, box.bottom), box.bottom - box.top,
                           column_twins_.of(problem_.columns, box.left, box.right),
                           box.right - box.left};
  const Words key(std::begin(parts), std::end(parts));
  if (const auto known = memo.find(key)) return from_words<uint64_t>(*known);
  uint64_t count = 0;
  Shape shape;
  for (const auto all = members(box); count < most && all->next(shape, checkpoint);) ++count;
  memo.store(key, to_words(count));
  return count;
}

void Tree::visit(const State& state) {
  ++nodes_;
  depth_ = std::max(depth_, state.placed);
}

int32_t Tree::skip_empty_rows(int32_t bottom) const {
  while (bottom > 0 && problem_.rows[bottom - 1] == 0) --bottom;
  return bottom;
}

void Tree::add_gap(std::vector<Gap>& gaps, int32_t left, int32_t right,
                   const Checkpoint& checkpoint) {
  if (left == right) return;
  gaps.push_back({left, right, column_twins_.of(problem_.columns, left, right),
                  rows_needed(left, right, checkpoint)});
}

// A small component in the wrong place splits the columns of a true one, and the search would
// learn that only at that one's rows. Where boxes are cheap, see at once whether any fill the gap.
int32_t Tree::rows_needed(int32_t left, int32_t right, const Checkpoint& checkpoint) {
  if (!problem_.shapes->grows_from_corner()) {
    const Sums columns = slice(problem_.columns, left, right);
    return *std::max_element(columns.begin(), columns.end());
  }
  std::vector<int32_t>& needed = rows_needed_[left];
  if (needed.empty()) {
    std::vector<int32_t> up_to{0};  // for each length
    for (int length = 0; length < static_cast<int>(up_to.size()); ++length) {
      if (up_to[length] == never || left + length == width()) continue;
      for (const Box& box : boxes_from_column(left + length, checkpoint)) {
        const size_t longer = length + box.right;
        if (longer >= up_to.size()) up_to.resize(longer + 1, never);
        up_to[longer] = std::min(up_to[longer], std::max(up_to[length], box.bottom));
      }
    }
    needed = std::move(up_to);
  }
  return right - left < static_cast<int>(needed.size()) ? needed[right - left] : never;
}

// The highest box of each width, with columns counted from `left`.
const std::vector<Box>& Tree::boxes_from_column(int32_t left, const Checkpoint& checkpoint) {
  if (!boxes_from_column_[left]) {
    std::vector<Box> boxes;
    for (int bottom = 1; bottom <= height(); ++bottom) {
      if (bottom % 256 == 1) checkpoint();
      problem_.shapes->boxes_at(slice(problem_.rows, 0, bottom),
                                slice(problem_.columns, left, width()), boxes);
    }
    std::stable_sort(boxes.begin(), boxes.end(), [](Box a, Box b) { return a.right < b.right; });
    const auto end =
        std::unique(boxes.begin(), boxes.end(), [](Box a, Box b) { return a.right == b.right; });
    boxes_from_column_[left] = std::make_unique<std::vector<Box>>(boxes.begin(), end);
  }
  return *boxes_from_column_[left];
}

int32_t Tree::Twins::of(const std::vector<int32_t>& sums, int32_t begin, int32_t end) {
  // A stretch that is not remembered is its own twin, which is as true.
  constexpr size_t most = 1 << 18;
  const auto* bytes = reinterpret_cast<const char*>(sums.data());
  const std::string_view stretch(bytes + sizeof(int32_t) * begin, sizeof(int32_t) * (end - begin));
  const auto found = seen_.size() < most ? seen_.insert(stretch).first : seen_.find(stretch);
  return found == seen_.end() ? begin
                              : static_cast<int32_t>((found->data() - bytes) / sizeof(int32_t));
}

}  // namespace dtomo::components
