#include "dtomo/components/count.h"

#include <optional>
#include <utility>

namespace dtomo::components {

Natural count_solutions(Tree& tree, const Checkpoint& checkpoint) {
  struct Frame {
    State state;
    Words key;
    std::vector<Box> boxes;  // those left; the last is being counted
    Natural total;
  };
  std::vector<Frame> stack;
  Memo counted;

  // Gives the count below a state if that is known, and otherwise begins on it.
  const auto enter = [&](State state) -> std::optional<Natural> {
    tree.visit(state);
    if (state.complete()) return Natural{1};
    Words key = tree.key(state);
    if (auto known = counted.find(key)) return known;
    std::vector<Box> boxes = tree.branches(state, checkpoint);
    stack.push_back({std::move(state), std::move(key), std::move(boxes), {}});
    return std::nullopt;
  };

  State root = tree.root(checkpoint);
  if (tree.hopeless(root)) return {};
  std::optional<Natural> below = enter(std::move(root));
  while (!stack.empty()) {
    checkpoint();
    Frame& frame = stack.back();
    if (below) {
      // Members can be countless, so they are counted only in a box that is part of a solution.
      if (!below->empty()) {
        add_product(frame.total, *below,
                    as_natural(tree.count_members(frame.boxes.back(), checkpoint)));
      }
      frame.boxes.pop_back();
    }
    if (frame.boxes.empty()) {
      counted.store(frame.key, frame.total);
      below = std::move(frame.total);
      stack.pop_back();
      continue;
    }
    State child = tree.after(frame.state, frame.boxes.back(), checkpoint);
    const bool possible = !tree.hopeless(child) && tree.has_member(frame.boxes.back(), checkpoint);
    below = possible ? enter(std::move(child)) : Natural{};
  }
  return *below;
}

}  // namespace dtomo::components
