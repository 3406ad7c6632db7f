#include "dtomo/peel/fronts.h"

#include <array>
#include <vector>

namespace dtomo::peel {
namespace {

// The lines of one view, worked off from both ends of their order.
class Fronts {
 public:
  Fronts(const View& view, int32_t first_ray, const int64_t* sums)
      : stride_(view.stride()),
        first_ray_(first_ray),
        sums_(sums + first_ray),
        starts_(view.lines()),
        lengths_(view.lines()) {
    view.to_positions(view.starts().data(), starts_.data());
    view.to_positions(view.lengths().data(), lengths_.data());
    ends_ = {open(0), open(view.lines() - 1)};
  }

  // Returns whether it finished any line.
  bool advance(Peeling& peeling) {
    bool moved = false;
    for (int side = 0; side < 2; ++side) {
      while (ends_[0].position <= ends_[1].position && finish(ends_[side], peeling)) {
        ends_[side] = open(ends_[side].position + (side ? -1 : 1));
        moved = true;
      }
    }
    return moved;
  }

 private:
  // The pixels from `first` to `last` have not been counted yet.
  struct Line {
    int32_t position, left;
    int64_t first, last, needed;
  };

  Line open(int32_t position) const {
    if (position < 0 || position >= static_cast<int32_t>(starts_.size())) {
      return {position, 0, 0, 0, 0};
    }
    const int32_t length = lengths_[position], start = starts_[position];
    return {position, length, start, start + (length - 1) * stride_, sums_[position]};
  }

  bool finish(Line& open_line, Peeling& peeling) const {
    int8_t* pixels = peeling.pixels.data();
    Line line = open_line;  // a copy, which the compiler can keep in registers
    for (; line.left > 0 && pixels[line.first] != unknown; --line.left, line.first += stride_) {
      line.needed -= pixels[line.first];
    }
    for (; line.left > 1 && pixels[line.last] != unknown; --line.left, line.last -= stride_) {
      line.needed -= pixels[line.last];
    }
    open_line = line;
    if (line.left > 1 || peeling.contradiction >= 0) return false;
    if (line.needed < 0 || line.needed > line.left) {
      peeling.contradiction = first_ray_ + line.position;
      return false;
    }
    if (line.left == 1) {
      pixels[line.first] = static_cast<int8_t>(line.needed);
      peeling.order.push_back(static_cast<int32_t>(line.first));
      peeling.rays.push_back(first_ray_ + line.position);
    }
    return true;
  }

  int64_t stride_;
  int32_t first_ray_;
  const int64_t* sums_;
  std::vector<int32_t> starts_, lengths_;  // by position
  std::array<Line, 2> ends_;
};

}  // namespace

void peel_fronts(const Lattice& lattice, const int64_t* sums, Peeling& peeling,
                 const Checkpoint& checkpoint) {
  peeling.pixels.assign(lattice.pixels(), unknown);
  std::vector<Fronts> views;
  int32_t first_ray = 0;
  for (const View& view : lattice.views()) {
    views.emplace_back(view, first_ray, sums);
    first_ray += view.lines();
  }
  for (bool moved = true; moved;) {
    checkpoint();
    moved = false;
    for (Fronts& view : views) moved |= view.advance(peeling);
  }
}

}  // namespace dtomo::peel
