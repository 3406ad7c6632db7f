#include "dtomo/relax/soft_image.h"

#include <algorithm>

namespace dtomo::relax {

SlotValues::SlotValues(int slots) : slots_(new Slot[slots]) {
  std::fill_n(at(empty_slot), segment_width, 0.0f);
  std::fill_n(at(full_slot), segment_width, 1.0f);
}

SoftImage::SoftImage(int height, int width)
    : height_(height),
      width_(width),
      columns_((width + segment_width - 1) / segment_width),
      slots_(slot_count() + simd::max_lanes, empty_slot),
      values_(slot_count()) {
  for (int row = -max_radius; row < height + max_radius; ++row) {
    const int mirrored = row < 0 ? -1 - row : std::min(row, 2 * height - 1 - row);
    mirrored_.push_back(slots(std::clamp(mirrored, 0, height - 1)));
  }
}

void SoftImage::read_row(int row, float* pixels) const {
  for (int column = 0; column < columns_; ++column) {
    std::copy_n(values_.at(slots(row)[column]), segment_width, pixels + column * segment_width);
  }
}

int32_t SoftImage::write_row(int row, const float* pixels, int32_t slot) {
  for (int column = 0; column < columns_; ++column, pixels += segment_width) {
    const int inside = std::min(segment_width, width_ - column * segment_width);
    int zeros = 0, ones = 0;
    for (int i = 0; i < segment_width; ++i) {
      zeros += (pixels[i] == 0) | (i >= inside);
      ones += (pixels[i] == 1) | (i >= inside);
    }
    if (zeros == segment_width || ones == segment_width) {
      slots(row)[column] = zeros == segment_width ? empty_slot : full_slot;
    } else {
      std::copy_n(pixels, segment_width, values_.at(slot));
      slots(row)[column] = slot++;
    }
  }
  return slot;
}

void enlarge_row(const SoftImage& coarse, int row, std::vector<float>& scratch, float* pixels) {
  const int width = coarse.width(), padded = coarse.columns() * segment_width;
  scratch.resize(2 * padded + 2);
  float *near = scratch.data() + 1, *far = near + padded + 1;
  coarse.read_row(row / 2, near);
  coarse.read_row(std::clamp(row / 2 + (row % 2 ? 1 : -1), 0, coarse.height() - 1), far);
  for (int column = 0; column < width; ++column) {
    near[column] = 0.75f * near[column] + 0.25f * far[column];
  }
  near[-1] = near[0];
  near[width] = near[width - 1];
  for (int column = 0; column < width; ++column) {
    pixels[2 * column] = 0.75f * near[column] + 0.25f * near[column - 1];
    pixels[2 * column + 1] = 0.75f * near[column] + 0.25f * near[column + 1];
  }
}

}  // namespace dtomo::relax
