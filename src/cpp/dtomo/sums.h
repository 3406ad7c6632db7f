#pragma once

#include <cstdint>

namespace dtomo {

// Consecutive line sums, which outlive this.
struct Sums {
  const int32_t* values;
  int size;

  int32_t operator[](int i) const { return values[i]; }
  const int32_t* begin() const { return values; }
  const int32_t* end() const { return values + size; }
};

}  // namespace dtomo
