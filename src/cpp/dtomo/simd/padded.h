#pragma once

#include <algorithm>
#include <memory>
#include <new>
#include <vector>

#include "dtomo/simd/isa.h"

namespace dtomo::simd {

template <class T>
struct AlignedAllocator {
  using value_type = T;
  static constexpr std::align_val_t alignment{max_lanes * sizeof(float)};

  AlignedAllocator() = default;
  template <class Other>
  AlignedAllocator(const AlignedAllocator<Other>&) {}
  T* allocate(size_t count) { return static_cast<T*>(operator new(count * sizeof(T), alignment)); }
  void deallocate(T* start, size_t) { operator delete(start, alignment); }
  bool operator==(const AlignedAllocator&) const { return true; }
  bool operator!=(const AlignedAllocator&) const { return false; }
};

// An aligned array, for scratch work that would not repay its clearing.
template <class T>
auto uninitialised(size_t count) {
  const auto release = [](T* start) { AlignedAllocator<T>().deallocate(start, 0); };
  return std::unique_ptr<T[], decltype(release)>(AlignedAllocator<T>().allocate(count), release);
}

// An aligned array with a vector's worth of slack on both sides, so kernels need no special last
// step.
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
  std::vector<T, AlignedAllocator<T>> storage_;
};

}  // namespace dtomo::simd
