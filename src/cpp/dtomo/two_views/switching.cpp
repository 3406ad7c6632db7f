#include "dtomo/two_views/switching.h"

#include <algorithm>

namespace dtomo {

SwitchingGraph::SwitchingGraph(const View& first, const View& second, const uint8_t* image)
    : views_{&first, &second}, image_(image), offset_(first.lines()), starts_(first.starts()) {
  for (int32_t pixel : second.starts()) starts_.push_back(pixel);
  find_components();
}

int SwitchingGraph::length(int node) const {
  return node < offset_ ? views_[0]->lengths()[node] : views_[1]->lengths()[node - offset_];
}

SwitchingGraph::Step SwitchingGraph::step(int node, int place) const {
  const int side = node >= offset_, width = views_[0]->width();
  const auto pixel = static_cast<int32_t>(starts_[node] + place * views_[side]->stride());
  if (image_[pixel] != side) return {pixel, -1};
  return {pixel, (side ? 0 : offset_) + views_[1 - side]->line_at(pixel / width, pixel % width)};
}

// Tarjan's algorithm, with the arcs read off the image.
void SwitchingGraph::find_components() {
  struct Frame {
    int32_t node, place;
  };
  std::vector<Frame> path;
  std::vector<int32_t> order(nodes(), -1), lowest(nodes()), waiting;
  components_.assign(nodes(), -1);
  int32_t visited = 0;
  const auto enter = [&](int32_t node) {
    order[node] = lowest[node] = visited++;
    path.push_back({node, 0});
    waiting.push_back(node);
  };

  for (int root = 0; root < nodes(); ++root) {
    if (order[root] < 0) enter(root);
    while (!path.empty()) {
      auto& [node, place] = path.back();
      int32_t unseen = -1;
      for (const int end = length(node); place < end && unseen < 0; ++place) {
        const int32_t target = step(node, place).target;
        if (target < 0 || components_[target] >= 0) continue;
        if (order[target] < 0) {
          unseen = target;
        } else {
          lowest[node] = std::min(lowest[node], order[target]);
        }
      }
      if (unseen >= 0) {
        enter(unseen);
        continue;
      }
      const int32_t done = node;
      path.pop_back();
      if (!path.empty()) {
        lowest[path.back().node] = std::min(lowest[path.back().node], lowest[done]);
      }
      while (lowest[done] == order[done] && components_[done] < 0) {
        components_[waiting.back()] = done;
        waiting.pop_back();
      }
    }
  }
}

bool SwitchingGraph::unique() const {
  for (int node = 0; node < nodes(); ++node) {
    if (components_[node] != node) return false;
  }
  return true;
}

void SwitchingGraph::read_determined(int8_t* pixels) const {
  const uint8_t* value = image_;
  for (int row = 0; row < views_[0]->height(); ++row) {
    for (int column = 0; column < views_[0]->width(); ++column, ++value) {
      const bool free = components_[views_[0]->line_at(row, column)] ==
                        components_[offset_ + views_[1]->line_at(row, column)];
      *pixels++ = free ? -1 : *value;
    }
  }
}

// A shortest cycle through the first line that lies on any, by breadth-first search.
std::vector<int32_t> SwitchingGraph::cycle() const {
  int start = 0;
  while (start < nodes() && components_[start] == start) ++start;
  if (start == nodes()) return {};

  std::vector<Step> reached_by(nodes(), {-1, -1});  // with the arc's source as its `target`
  std::vector<int32_t> queue{start};
  for (size_t next = 0; reached_by[start].pixel < 0; ++next) {
    for (int place = 0; place < length(queue[next]); ++place) {
      const auto [pixel, target] = step(queue[next], place);
      if (target < 0 || reached_by[target].pixel >= 0) continue;
      reached_by[target] = {pixel, queue[next]};
      queue.push_back(target);
    }
  }
  std::vector<int32_t> pixels;
  for (int node = start; pixels.empty() || node != start; node = reached_by[node].target) {
    pixels.push_back(reached_by[node].pixel);
  }
  return pixels;
}

}  // namespace dtomo
