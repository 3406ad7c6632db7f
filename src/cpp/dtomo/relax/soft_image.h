#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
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

  float at(int row, unsigned column) const {
    return values_.at(slots(row)[column / segment_width])[column % segment_width];
  }

  // Writes convert(probability) for each pixel, row by row; or only for those of some rows.
  template <class T, class Convert>
  void read(T* pixels, Convert convert, int begin = 0, int end = 1 << 30) const {
    const int width = width_, whole = width / segment_width;
    const SlotValues& all = values_;
    T settled[first_own_slot][segment_width];
    for (int slot = 0; slot < first_own_slot; ++slot) {
      std::fill_n(settled[slot], segment_width, convert(static_cast<float>(slot)));
    }
    for (int row = begin; row < std::min(end, height_); ++row) {
      const int32_t* own = slots(row);
      T* out = pixels + int64_t{row} * width;
      for (int column = 0; column < whole; ++column, out += segment_width) {
        if (own[column] < first_own_slot) {
          std::memcpy(out, settled[own[column]], sizeof settled[0]);
          continue;
        }
        T converted[segment_width];
        const float* values = all.at(own[column]);
#pragma GCC unroll 1
        for (int i = 0; i < segment_width; ++i) converted[i] = convert(values[i]);
        std::memcpy(out, converted, sizeof converted);
      }
      for (int i = 0; i < width % segment_width; ++i) out[i] = convert(all.at(own[whole])[i]);
    }
  }

  // Both store a row's unsettled segments from `slot` on, and return the next free slot. The second
  // interpolates from an image of half the resolution.
  int32_t write_row(const float* pixels, int row, int32_t slot);
  int32_t enlarge_row(const SoftImage& coarse, int row, int32_t slot);

 private:
  int32_t keep(int row, int column, int32_t slot);

  int height_;
  int width_;
  int columns_;
  std::vector<int32_t> slots_;
  std::vector<const int32_t*> mirrored_;
  SlotValues values_;
};

}  // namespace dtomo::relax
