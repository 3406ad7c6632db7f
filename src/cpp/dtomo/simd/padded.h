#pragma once

#include <algorithm>
#include <vector>

#include "dtomo/simd/isa.h"

namespace dtomo::simd {

// An array with a vector's worth of slack on both sides, so kernels need no special last step.
template <class T>
class Padded {
 public:
  explicit Padded(size_t size = 0, T value = T{}) { assign(size, value); }

  void assign(size_t size, T value = T{}) { storage_.assign(size + 2 * max_lanes, value); }
  void assign(const std::vector<T>& values) {
    assign(values.size());
    std::copy(values.begin(), values.end(), data());
  }
  size_t size() const { return storage_.size() - 2 * max_lanes; }
  T* data() { return storage_.data() + max_lanes; }
  const T* data() const { return storage_.data() + max_lanes; }
  T& operator[](size_t i) { return data()[i]; }
  const T& operator[](size_t i) const { return data()[i]; }

 private:
  std::vector<T> storage_;
};

}  // namespace dtomo::simd
