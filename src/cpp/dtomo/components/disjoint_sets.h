#pragma once

#include <cstdint>
#include <numeric>
#include <vector>

namespace dtomo::components {

class DisjointSets {
 public:
  explicit DisjointSets(size_t size) : parents_(size) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  int32_t find(int32_t item) {
    while (parents_[item] != item) item = parents_[item] = parents_[parents_[item]];
    return item;
  }
  void join(int32_t first, int32_t second) { parents_[find(first)] = find(second); }

 private:
  std::vector<int32_t> parents_;
};

}  // namespace dtomo::components
