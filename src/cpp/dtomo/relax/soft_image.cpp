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
  const float first = pixels[0];
  int differs = 0;
  for (int i = 0; i < segment_width; ++i) differs |= pixels[i] != first;
  const bool settled = !differs && (first == 0 || first == 1);
  slots(row)[column] = !settled ? slot++ : first == 0 ? empty_slot : full_slot;
  return slot;
}

int32_t SoftImage::write_row(const float* pixels, int row, int32_t slot) {
  for (int column = 0; column < columns_; ++column) {
    const int first = column * segment_width;
    float* values = values_.at(slot);
    if (first + segment_width <= width_) {
      std::memcpy(values, pixels + first, segment_width * sizeof *values);
    } else {
      for (int i = 0; i < segment_width; ++i) values[i] = pixels[std::min(first + i, width_ - 1)];
    }
    slot = keep(row, column, slot);
  }
  return slot;
}

int32_t SoftImage::enlarge_row(const SoftImage& coarse, int row, int32_t slot) {
  constexpr int half = segment_width / 2;
  const int near = row / 2, far = std::clamp(near + (row % 2 ? 1 : -1), 0, coarse.height() - 1);
  const int32_t *near_slots = coarse.slots(near), *far_slots = coarse.slots(far);
  const int last = coarse.columns() - 1, columns = columns_;
  const SlotValues& values = coarse.values();
  int32_t* const own_slots = slots(row);
  for (int column = 0; column < columns; ++column) {
    // The segment draws on half of a coarse one, and on a pixel to either side of that.
    const int own = column / 2, second = column % 2;
    const int other = second ? std::min(own + 1, last) : std::max(own - 1, 0);
    const int32_t corner = near_slots[own];
    if (((corner & ~full_slot) | (corner ^ far_slots[own]) | (corner ^ near_slots[other]) |
         (corner ^ far_slots[other])) == 0) {
      own_slots[column] = corner;
      continue;
    }
    float mixed[half + 2];
    const auto mix = [&](int i) {
      const int at = std::clamp(column * half - 1 + i, 0, coarse.width() - 1);
      mixed[i] = 0.75f * coarse.at(near, at) + 0.25f * coarse.at(far, at);
    };
    const float *nearer = values.at(corner) + second * half,
                *farther = values.at(far_slots[own]) + second * half;
    for (int i = 0; i < half; ++i) mixed[i + 1] = 0.75f * nearer[i] + 0.25f * farther[i];
    mix(0);
    mix(half + 1);
    for (int i = std::max(coarse.width() - column * half, 0) + 1; i <= half; ++i) mix(i);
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
