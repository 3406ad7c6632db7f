#include "dtomo/components/shapes.h"

#include <algorithm>

namespace dtomo::components {

// Merges the prefix sums of the rows, from the bottom, with those of the columns.
void ShapeClass::boxes_at(Sums rows, Sums columns, std::vector<Box>& boxes) const {
  int top = rows.size, right = 0, widest = 0, tallest = 0;
  int64_t in_rows = 0, in_columns = 0;
  while (true) {
    if (in_rows <= in_columns) {
      if (top == 0 || rows[top - 1] == 0) return;
      in_rows += rows[--top];
      widest = std::max(widest, rows[top]);
    } else {
      if (right == columns.size || columns[right] == 0) return;
      tallest = std::max(tallest, columns[right]);
      in_columns += columns[right++];
    }
    // A polyomino has at least one pixel fewer than its height plus its width.
    const int height = rows.size - top;
    if (in_rows == in_columns && widest <= right && tallest <= height &&
        in_rows >= height + right - 1) {
      boxes.push_back({top, rows.size, 0, right});
    }
  }
}

void append_runs(const uint8_t* pixels, int width, int row, Shape& shape) {
  const uint8_t* last = pixels + width;
  for (const uint8_t *begin, *end = pixels; (begin = std::find(end, last, 1)) != last;) {
    end = std::find(begin, last, 0);
    shape.push_back(
        {row, static_cast<int32_t>(begin - pixels), static_cast<int32_t>(end - pixels)});
  }
}

Shape runs_of(const uint8_t* image, int height, int width) {
  Shape shape;
  for (int row = 0; row < height; ++row) append_runs(image + row * width, width, row, shape);
  return shape;
}

void paint(const Shape& shape, const Box& box, int width, uint8_t* image) {
  for (const Run& run : shape) {
    std::fill_n(image + (box.top + run.row) * width + box.left + run.begin, run.end - run.begin, 1);
  }
}

}  // namespace dtomo::components
