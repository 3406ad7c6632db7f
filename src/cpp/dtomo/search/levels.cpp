#include "dtomo/search/levels.h"

#include "dtomo/search/schedule.h"

namespace dtomo::search {
namespace {

int halved(int side) { return (side + 1) / 2; }

std::vector<std::pair<int, int>> directions_of(const Lattice& lattice) {
  std::vector<std::pair<int, int>> directions;
  for (const View& view : lattice.views()) directions.push_back(view.direction());
  return directions;
}

}  // namespace

int depth_of(const Lattice& lattice) {
  const Schedule& rules = schedule();
  int depth = 1, height = lattice.height(), width = lattice.width();
  for (; depth < static_cast<int>(rules.plans.size()); ++depth) {
    height = halved(height);
    width = halved(width);
    int64_t lines = 0;
    for (const auto& [dx, dy] : directions_of(lattice)) lines += line_count(height, width, dx, dy);
    const int pixels = height * width;
    if (pixels < rules.least_pixels || pixels < rules.pixels_per_line * lines) break;
  }
  return depth;
}

Levels::Levels(const Lattice& lattice) {
  const Lattice* level = &lattice;
  projectors_.push_back(std::make_unique<relax::LatticeProjector>(lattice));
  for (int left = depth_of(lattice) - 1; left > 0; --left) {
    coarse_.push_back(std::make_unique<Lattice>(halved(level->height()), halved(level->width()),
                                                directions_of(lattice)));
    level = coarse_.back().get();
    projectors_.push_back(std::make_unique<relax::LatticeProjector>(*level));
  }
}

std::vector<const relax::LatticeProjector*> Levels::projectors() const {
  std::vector<const relax::LatticeProjector*> all;
  for (const auto& each : projectors_) all.push_back(each.get());
  return all;
}

}  // namespace dtomo::search
