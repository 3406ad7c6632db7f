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

// Gives a segment the values just written to `slot`, or settles it. Returns the next free slot.
int32_t SoftImage::keep(int row, int column, int32_t slot) {
  const float* pixels = values_.at(slot);
  int zeros = 0, ones = 0;
  for (int i = 0; i < segment_width; ++i) {
    zeros += pixels[i] == 0;
    ones += pixels[i] == 1;
  }
  slots(row)[column] = zeros == segment_width  ? empty_slot
                       : ones == segment_width ? full_slot
                                               : slot++;
  return slot;
}

int32_t SoftImage::write_row(const float* pixels, int row, int32_t slot) {
  for (int column = 0; column < columns_; ++column) {
    for (int i = 0; i < segment_width; ++i) {
      values_.at(slot)[i] = pixels[std::min(column * segment_width + i, width_ - 1)];
    }
    slot = keep(row, column, slot);
  }
  return slot;
}

int32_t SoftImage::enlarge_row(const SoftImage& coarse, int row, int32_t slot) {
  constexpr int half = segment_width / 2;
  const int near = row / 2, far = std::clamp(near + (row % 2 ? 1 : -1), 0, coarse.height() - 1);
  const auto inside = [&](int column) { return std::clamp(column, 0, coarse.width() - 1); };
  for (int column = 0; column < columns_; ++column) {
    // The segment draws on these coarse columns and those between.
    const int first = column * half - 1, last = first + half + 1;
    const int left = inside(first) / segment_width, right = inside(last) / segment_width;
    const int32_t corner = coarse.slots(near)[left];
    if (corner < first_own_slot && corner == coarse.slots(near)[right] &&
        corner == coarse.slots(far)[left] && corner == coarse.slots(far)[right]) {
      slots(row)[column] = corner;
      continue;
    }
    float mixed[half + 2];
    for (int i = 0; i < half + 2; ++i) {
      mixed[i] =
          0.75f * coarse.at(near, inside(first + i)) + 0.25f * coarse.at(far, inside(first + i));
    }
    float* pixels = values_.at(slot);
    for (int i = 0; i < half; ++i) {
      pixels[2 * i] = 0.75f * mixed[i + 1] + 0.25f * mixed[i];
      pixels[2 * i + 1] = 0.75f * mixed[i + 1] + 0.25f * mixed[i + 2];
    }
    slot = keep(row, column, slot);
  }
  return slot;
}

}  // namespace dtomo::relax
