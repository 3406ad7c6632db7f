#include "dtomo/components/overlap.h"

#include <algorithm>
#include <array>
#include <utility>

namespace dtomo::components {

Overlap::Overlap(const Tree& tree, const float* model)
    : tree_(tree), table_((tree.height() + size_t{1}) * (tree.width() + 1)) {
  const size_t stride = tree.width() + 1;
  for (int row = 0; row < tree.height(); ++row) {
    double running = 0;
    for (int column = 0; column < tree.width(); ++column) {
      running += *model++;
      table_[(row + 1) * stride + column + 1] = table_[row * stride + column + 1] + running;
    }
  }
}

double Overlap::within(const Box& box) const {
  const size_t stride = tree_.width() + 1;
  const double *upper = &table_[box.top * stride], *lower = &table_[box.bottom * stride];
  return (lower[box.right] - lower[box.left]) - (upper[box.right] - upper[box.left]);
}

double Overlap::score(const Shape& shape, const Box& box) const {
  double total = 0;
  for (const Run& run : shape) {
    total += within(
        {box.top + run.row, box.top + run.row + 1, box.left + run.begin, box.left + run.end});
  }
  return total;
}

double Overlap::score(const Path& path) const {
  double total = 0;
  for (const Component& component : path) total += score(component.shape, component.box);
  return total;
}

// A line gains no more than its sum, and no more than the model has on it in the given rows and
// columns. That holds for the rows and for the columns, so the lesser total is a bound.
template <class Stretches>
double Overlap::most_within(int top, int bottom, const Stretches& columns) const {
  double by_rows = 0, by_columns = 0;
  for (int row = top; row < bottom; ++row) {
    double best = 0;  // a row's pixels all lie in one stretch
    for (const auto& each : columns) {
      best = std::max(best, within({row, row + 1, each.left, each.right}));
    }
    by_rows += std::min<double>(best, tree_.problem().rows[row]);
  }
  for (const auto& each : columns) {
    for (int column = each.left; column < each.right; ++column) {
      by_columns += std::min<double>(within({top, bottom, column, column + 1}),
                                     tree_.problem().columns[column]);
    }
  }
  return std::min(by_rows, by_columns);
}

double Overlap::bound(const Path& path, const State& state) {
  return score(path) + most_within(0, state.bottom, state.gaps);
}

bool Overlap::dominated(const Path& path, const State& state) {
  const Words key = tree_.exact_key(state);
  const double reached = score(path);
  const auto before = best_scores_.find(key);
  if (before && from_words<double>(*before) >= reached) return true;
  best_scores_.store(key, to_words(reached));
  return false;
}

class Overlap::BestMember final : public Members {
 public:
  BestMember(Overlap& overlap, const Box& box) : overlap_(overlap), box_(box) {}

  bool next(Shape& shape, const Checkpoint& checkpoint) override {
    if (std::exchange(done_, true)) return false;
    const int32_t corners[] = {box_.top, box_.bottom, box_.left, box_.right};
    const Words key(std::begin(corners), std::end(corners));
    std::optional<Words> runs = overlap_.best_shapes_.find(key);
    if (!runs) {
      runs = search(checkpoint);
      overlap_.best_shapes_.store(key, *runs);
    }
    shape.clear();
    for (auto run = runs->begin(); run != runs->end(); run += 3) {
      shape.push_back({static_cast<int32_t>(run[0]), static_cast<int32_t>(run[1]),
                       static_cast<int32_t>(run[2])});
    }
    return !shape.empty();
  }

 private:
  Words search(const Checkpoint& checkpoint) const {
    const double most = overlap_.most_within(box_.top, box_.bottom, std::array{box_});
    double best = -1;
    Words runs;
    Shape shape;
    for (const auto all = overlap_.tree_.members(box_);
         best < most && all->next(shape, checkpoint);) {
      const double score = overlap_.score(shape, box_);
      if (score <= best) continue;
      best = score;
      runs.clear();
      for (const Run& run : shape) {
        for (int32_t part : {run.row, run.begin, run.end}) runs.push_back(part);
      }
    }
    return runs;
  }

  Overlap& overlap_;
  Box box_;
  bool done_ = false;
};

std::unique_ptr<Members> Overlap::members(Tree&, const Box& box) {
  return std::make_unique<BestMember>(*this, box);
}

}  // namespace dtomo::components
