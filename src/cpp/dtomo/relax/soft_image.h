#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "dtomo/relax/kernels.h"

namespace dtomo::relax {

// The values of every slot that an image could need. Pages that no slot uses are never touched.
class SlotValues {
 public:
  explicit SlotValues(int slots);
  float* at(int64_t slot) { return slots_[slot].values; }
  const float* at(int64_t slot) const { return slots_[slot].values; }

 private:
  struct alignas(64) Slot {
    float values[segment_width];
  };
  std::unique_ptr<Slot[]> slots_;
};

// A probability for each pixel, stored by segments: see empty_slot.
class SoftImage {
 public:
  SoftImage(int height, int width);

  int height() const { return height_; }
  int width() const { return width_; }
  int columns() const { return columns_; }  // segments in a row
  int slot_count() const { return first_slot(height_); }
  // Segments from this row on have room from this slot on, wherever those before have theirs.
  int32_t first_slot(int row) const { return first_own_slot + row * columns_; }

  int32_t* slots(int row) { return slots_.data() + row * columns_; }
  const int32_t* slots(int row) const { return slots_.data() + row * columns_; }
  // The slots of each row, from -max_radius to max_radius past the last. The image is mirrored at
  // its edges, which neither attracts nor repels the object.
  const int32_t* const* mirrored_slots() const { return mirrored_.data() + max_radius; }
  SlotValues& values() { return values_; }
  const SlotValues& values() const { return values_; }

  // Rows of pixels are padded to whole segments.
  void read_row(int row, float* pixels) const;
  // Stores the unsettled segments from `slot` on, and returns the next free slot.
  int32_t write_row(int row, const float* pixels, int32_t slot);

 private:
  int height_;
  int width_;
  int columns_;
  std::vector<int32_t> slots_;
  std::vector<const int32_t*> mirrored_;
  SlotValues values_;
};

// Interpolates a row of the image that has twice the resolution of `coarse`.
void enlarge_row(const SoftImage& coarse, int row, std::vector<float>& scratch, float* pixels);

}  // namespace dtomo::relax
