#include "dtomo/components/walk.h"

#include <algorithm>
#include <utility>

namespace dtomo::components {

void paint(const Path& path, int height, int width, uint8_t* image) {
  std::fill_n(image, height * width, 0);
  for (const Component& component : path) paint(component.shape, component.box, width, image);
}

Walk::Walk(Tree& tree, std::shared_ptr<Objective> objective)
    : tree_(tree), objective_(std::move(objective)) {}

bool Walk::next(const Checkpoint& checkpoint) {
  if (!std::exchange(started_, true)) {
    State root = tree_.root(checkpoint);
    if (tree_.hopeless(root)) return false;
    tree_.visit(root);
    if (root.complete()) return improves(root);
    push(std::move(root), checkpoint);
  }
  while (!stack_.empty()) {
    checkpoint();
    Frame& frame = stack_.back();
    if (place_next_member(frame, checkpoint)) {
      const bool worthwhile = improves(frame.child);
      frame.may_be_alive |= !worthwhile || frame.child.complete();
      if (!worthwhile) continue;
      tree_.visit(frame.child);
      if (frame.child.complete()) return true;
      push(frame.child, checkpoint);
    } else if (frame.boxes.empty()) {
      pop();
    } else {
      open_box(frame, frame.boxes.back(), checkpoint);
      frame.boxes.pop_back();
    }
  }
  return false;
}

void Walk::push(State state, const Checkpoint& checkpoint) {
  Frame frame{std::move(state), {}};
  std::vector<std::pair<double, Box>> ranked;
  for (const Box& box : tree_.branches(frame.state, checkpoint)) {
    if (!objective_) {
      // Small boxes are the quickest to test.
      ranked.emplace_back(box.top - box.bottom + box.left - box.right, box);
    } else if (open_box(frame, box, checkpoint) && place_next_member(frame, checkpoint)) {
      ranked.emplace_back(objective_->bound(path_, frame.child), box);
    }
  }
  frame.members.reset();
  std::stable_sort(ranked.begin(), ranked.end(),
                   [](auto& a, auto& b) { return a.first < b.first; });
  for (const auto& [rank, box] : ranked) frame.boxes.push_back(box);
  stack_.push_back(std::move(frame));
}

void Walk::pop() {
  const bool may_be_alive = stack_.back().may_be_alive;
  if (!may_be_alive) dead_.store(tree_.key(stack_.back().state), {});
  stack_.pop_back();
  if (stack_.empty()) return;
  stack_.back().may_be_alive |= may_be_alive;
  if (!may_be_alive) stack_.back().members.reset();  // its other members would fare no better
}

bool Walk::open_box(Frame& frame, const Box& box, const Checkpoint& checkpoint) {
  checkpoint();
  frame.box = box;
  frame.child = tree_.after(frame.state, box, checkpoint);
  if (tree_.hopeless(frame.child) || dead_.find(tree_.key(frame.child)) ||
      !tree_.has_member(box, checkpoint)) {
    return false;
  }
  frame.members = objective_ ? objective_->members(tree_, box) : tree_.members(box);
  return true;
}

bool Walk::place_next_member(Frame& frame, const Checkpoint& checkpoint) {
  path_.resize(frame.state.placed);
  Shape shape;
  if (!frame.members || !frame.members->next(shape, checkpoint)) {
    frame.members.reset();
    return false;
  }
  path_.push_back({frame.box, std::move(shape)});
  return true;
}

bool Walk::improves(const State& state) {
  if (!objective_) return true;
  const double bound = objective_->bound(path_, state);
  if ((scored_ && bound <= best_) || objective_->dominated(path_, state)) return false;
  if (state.complete()) {
    scored_ = true;
    best_ = bound;
  }
  return true;
}

}  // namespace dtomo::components
