#include "dtomo/components/labelling.h"

#include <algorithm>

#include "dtomo/components/disjoint_sets.h"

namespace dtomo::components {

std::vector<Box> bounding_boxes(const uint8_t* image, int height, int width) {
  const Shape runs = runs_of(image, height, width);
  const int count = static_cast<int>(runs.size());
  DisjointSets sets(count);
  for (int i = 0, first_above = 0; i < count; ++i) {
    const Run& run = runs[i];
    const auto passed = [&](const Run& other) {
      return other.row < run.row - 1 || (other.row < run.row && other.end <= run.begin);
    };
    while (passed(runs[first_above])) ++first_above;
    for (int j = first_above; runs[j].row < run.row && runs[j].begin < run.end; ++j) {
      sets.join(i, j);
    }
  }

  std::vector<Box> boxes;
  std::vector<int32_t> places(count, -1);
  for (int i = 0; i < count; ++i) {
    const Run& run = runs[i];
    int32_t& place = places[sets.find(i)];
    if (place < 0) {
      place = static_cast<int32_t>(boxes.size());
      boxes.push_back({run.row, run.row, run.begin, run.end});
    }
    Box& box = boxes[place];
    box = {box.top, run.row + 1, std::min(box.left, run.begin), std::max(box.right, run.end)};
  }
  return boxes;
}

}  // namespace dtomo::components
