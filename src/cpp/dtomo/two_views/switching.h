// What else has the same two views as a given image.
//
// Take the lines as nodes, and each pixel as an arc between its two lines: from the first view to
// the second if it is unset, and back if it is set. Flipping the pixels of a cycle keeps every sum,
// and any two solutions differ by such cycles. So a pixel is the same in all solutions exactly when
// its lines lie in different strongly connected components.
#pragma once

#include <cstdint>
#include <vector>

#include "dtomo/geometry/view.h"

namespace dtomo {

class SwitchingGraph {
 public:
  // Takes time linear in the pixels. All three must outlive this. A pixel above 1 has no arc.
  SwitchingGraph(const View& first, const View& second, const uint8_t* image);

  bool unique() const;
  // 0 or 1 where all solutions agree, and -1 elsewhere.
  void read_determined(int8_t* pixels) const;
  // The indices of the pixels of one cycle, in its order; none if the image is unique.
  std::vector<int32_t> cycle() const;

 private:
  struct Step {
    int32_t pixel, target;  // the target is -1 if the pixel's arc runs the other way
  };

  int nodes() const { return static_cast<int>(starts_.size()); }
  int length(int node) const;
  Step step(int node, int place) const;
  void find_components();

  const View* views_[2];
  const uint8_t* image_;
  int offset_;                       // of the second view's nodes
  std::vector<int32_t> starts_;      // each line's first pixel
  std::vector<int32_t> components_;  // for each node, one node of its component
};

}  // namespace dtomo
