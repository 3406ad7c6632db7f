#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/components/tree.h"

namespace dtomo::components {

struct Component {
  Box box;
  Shape shape;
};
using Path = std::vector<Component>;

// Writes the whole image.
void paint(const Path& path, int height, int width, uint8_t* image);

// What branch and bound maximises.
class Objective {
 public:
  virtual ~Objective() = default;

  // The score if the state is complete; otherwise at least the score of every solution below it.
  virtual double bound(const Path& path, const State& state) = 0;
  // The members worth trying in a box that has some.
  virtual std::unique_ptr<Members> members(Tree& tree, const Box& box) { return tree.members(box); }
  // Whether an earlier path has done at least as well for all that can follow.
  virtual bool dominated(const Path&, const State&) { return false; }
};

// Goes through the solutions one at a time, depth first. With an objective it takes the most
// promising branches first, and stops only at solutions that beat all before: the last is the best.
// After an exception from the checkpoint it must not be continued.
class Walk {
 public:
  explicit Walk(Tree& tree, std::shared_ptr<Objective> objective = nullptr);

  // Moves to the next solution, or returns false if there is none.
  bool next(const Checkpoint& checkpoint);

  const Tree& tree() const { return tree_; }
  // The solution; or, after an exception, the components that were in place.
  const Path& path() const { return path_; }
  double score() const { return best_; }

 private:
  struct Frame {
    State state;
    std::vector<Box> boxes;  // those left, the next one last
    // The box that is being tried.
    Box box{};
    State child{};
    std::unique_ptr<Members> members{};
    bool may_be_alive = false;  // a solution was found below, or a branch was cut by its bound
  };

  void push(State state, const Checkpoint& checkpoint);
  void pop();
  bool open_box(Frame& frame, const Box& box, const Checkpoint& checkpoint);
  bool place_next_member(Frame& frame, const Checkpoint& checkpoint);
  bool improves(const State& state);

  Tree& tree_;
  std::shared_ptr<Objective> objective_;
  bool started_ = false;
  std::vector<Frame> stack_;
  Path path_;
  Memo dead_;
  bool scored_ = false;
  double best_ = 0;
};

}  // namespace dtomo::components
