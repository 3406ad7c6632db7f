// Classes of polyominoes, from which the components of an image come.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/sums.h"

namespace dtomo::components {

// Rows [top, bottom) and columns [left, right).
struct Box {
  int32_t top, bottom, left, right;
};

// Columns [begin, end) of one row, counted from the corner of a box.
struct Run {
  int32_t row, begin, end;
};
using Shape = std::vector<Run>;  // row by row, from the left

// Lists the members of a class that have given sums, each once.
class Members {
 public:
  virtual ~Members() = default;
  // Writes the next member, or returns false if there is none.
  virtual bool next(Shape& shape, const Checkpoint& checkpoint) = 0;
};

class ShapeClass {
 public:
  virtual ~ShapeClass() = default;

  // The sums are positive, have one total, and fit the box that they span.
  virtual std::unique_ptr<Members> members(Sums rows, Sums columns) const = 0;

  // Whether `boxes_at` finds at most one box, in which a member is sure to be.
  virtual bool grows_from_corner() const { return false; }

  // Appends the boxes that start at the last row and the first column and may hold a member. A box
  // never spans a sum of zero. By default: those where the sums have one total and fit.
  virtual void boxes_at(Sums rows, Sums columns, std::vector<Box>& boxes) const;
};

// hv-convex polyominoes that hold the bottom-left corner of their box.
std::unique_ptr<ShapeClass> directed_polyominoes();
// Polyominoes whose rows and columns are each one run.
std::unique_ptr<ShapeClass> hv_convex_polyominoes();
// All sets of pixels that are connected through their sides.
std::unique_ptr<ShapeClass> all_polyominoes();

// Appends the runs of set pixels in a row.
void append_runs(const uint8_t* pixels, int width, int row, Shape& shape);
Shape runs_of(const uint8_t* image, int height, int width);

// Sets the shape's pixels in an image of this width.
void paint(const Shape& shape, const Box& box, int width, uint8_t* image);

}  // namespace dtomo::components
