// LEMON has no way to be stopped. But it takes any type for amounts of flow, and each pivot or push
// subtracts some: so this one calls a checkpoint now and then, which may throw.
#pragma once

#include <cstdint>
#include <limits>
#include <utility>

#include "dtomo/checkpoint.h"

namespace dtomo::flow {

class Amount {
 public:
  // While it lives, this thread's amounts call its checkpoint.
  class Watch {
   public:
    explicit Watch(const Checkpoint& checkpoint)
        : outer_(std::exchange(checkpoint_, &checkpoint)) {}
    ~Watch() { checkpoint_ = outer_; }

   private:
    const Checkpoint* outer_;
  };

  constexpr Amount(int32_t value = 0) : value_(value) {}
  constexpr int32_t value() const { return value_; }

  Amount& operator+=(Amount other) { return *this = *this + other; }
  Amount& operator-=(Amount other) { return *this = *this - other; }
  friend Amount operator-(Amount a, Amount b) {
    if (++subtractions_ % 1024 == 0) (*checkpoint_)();
    return a.value_ - b.value_;
  }
  friend Amount operator+(Amount a, Amount b) { return a.value_ + b.value_; }
  friend Amount operator*(Amount a, Amount b) { return a.value_ * b.value_; }
  friend Amount operator-(Amount a) { return -a.value_; }
  friend bool operator==(Amount a, Amount b) { return a.value_ == b.value_; }
  friend bool operator!=(Amount a, Amount b) { return a.value_ != b.value_; }
  friend bool operator<(Amount a, Amount b) { return a.value_ < b.value_; }
  friend bool operator>(Amount a, Amount b) { return a.value_ > b.value_; }
  friend bool operator<=(Amount a, Amount b) { return a.value_ <= b.value_; }
  friend bool operator>=(Amount a, Amount b) { return a.value_ >= b.value_; }

 private:
  static inline thread_local const Checkpoint* checkpoint_ = nullptr;
  static inline thread_local uint32_t subtractions_ = 0;
  int32_t value_;
};

}  // namespace dtomo::flow

template <>
struct std::numeric_limits<dtomo::flow::Amount> : std::numeric_limits<int32_t> {};
