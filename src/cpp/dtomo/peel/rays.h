// Which pixels each ray meets, for the two geometries that can be peeled. The rays of all views are
// numbered in one sequence. Both classes offer:
//
//   through(row, column, visit)  calls visit(ray, weight) for each ray through a pixel
//   along(ray, visit)            calls visit(pixel index) for each pixel on a ray
//   listed(ray)                  the ray's number with each view in the users' order
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "dtomo/geometry/lattice.h"

namespace dtomo::peel {

class LineRays {
 public:
  explicit LineRays(const Lattice& lattice);

  const Lattice& lattice() const { return lattice_; }
  int count() const { return offsets_.back(); }

  template <class Visit>
  void through(int row, int column, Visit visit) const {
    const size_t views = steps_.size();
    const int32_t* first = &first_[row * views];
    for (size_t view = 0; view < views; ++view) visit(first[view] + (column & steps_[view]), 1);
  }

  template <class Visit>
  void along(int ray, Visit visit) const {
    const int index = view_of(ray);
    const View& view = lattice_.views()[index];
    int64_t pixel = starts_[ray];
    for (int left = view.lengths()[ray - offsets_[index]]; left > 0;
         --left, pixel += view.stride()) {
      visit(static_cast<int32_t>(pixel));
    }
  }

  int listed(int ray) const {
    const int view = view_of(ray);
    return offsets_[view] + lattice_.views()[view].position(ray - offsets_[view]);
  }

 private:
  int view_of(int ray) const {
    return static_cast<int>(std::upper_bound(offsets_.begin(), offsets_.end(), ray) -
                            offsets_.begin()) -
           1;
  }

  const Lattice& lattice_;
  std::vector<int32_t> offsets_{0};
  std::vector<int32_t> steps_;   // for each view: all bits if lines advance along a row, else none
  std::vector<int32_t> first_;   // for each row and view: the ray through the row's first pixel
  std::vector<int32_t> starts_;  // for each ray: its first pixel
};

// A strip lies between two neighbouring whole values of a view's key. So the pixels of one lattice
// line meet the same few strips, with the areas of that view's footprint.
class StripRays {
 public:
  StripRays(const Lattice& lattice, std::vector<std::vector<int32_t>> footprints);

  const Lattice& lattice() const { return lines_.lattice(); }
  int count() const { return offsets_.back(); }

  template <class Visit>
  void through(int row, int column, Visit visit) const {
    size_t view = 0;
    lines_.through(row, column, [&](int line, int) {
      int ray = first_strips_[line];
      for (int32_t weight : footprints_[view++]) visit(ray++, weight);
    });
  }

  template <class Visit>
  void along(int ray, Visit visit) const {
    const auto next_view = std::upper_bound(offsets_.begin(), offsets_.end(), ray);
    const int reach = static_cast<int>(footprints_[next_view - offsets_.begin() - 1].size());
    for (int first = std::max(ray - reach + 1, next_view[-1]); first <= ray; ++first) {
      if (lines_from_[first] >= 0) lines_.along(lines_from_[first], visit);
    }
  }

  int listed(int ray) const { return ray; }

 private:
  LineRays lines_;
  std::vector<std::vector<int32_t>> footprints_;
  std::vector<int32_t> offsets_{0};
  std::vector<int32_t> first_strips_;  // for each line
  std::vector<int32_t> lines_from_;    // for each strip: the line that begins there, or -1
};

}  // namespace dtomo::peel
