#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace dtomo {

// A count of any size: 32-bit digits from the least significant, with no leading zero.
using Natural = std::vector<uint32_t>;

inline void trim(Natural& value) {
  while (!value.empty() && value.back() == 0) value.pop_back();
}

inline Natural as_natural(uint64_t value) {
  Natural digits{static_cast<uint32_t>(value), static_cast<uint32_t>(value >> 32)};
  trim(digits);
  return digits;
}

// total += a * b
inline void add_product(Natural& total, const Natural& a, const Natural& b) {
  if (a.empty() || b.empty()) return;
  total.resize(std::max(total.size(), a.size() + b.size()) + 1);
  for (size_t i = 0; i < b.size(); ++i) {
    uint64_t carry = 0;
    for (size_t j = 0; j < a.size() || carry; ++j) {
      carry += total[i + j] + (j < a.size() ? uint64_t{a[j]} * b[i] : 0);
      total[i + j] = static_cast<uint32_t>(carry);
      carry >>= 32;
    }
  }
  trim(total);
}

inline bool less(const Natural& a, const Natural& b) {
  if (a.size() != b.size()) return a.size() < b.size();
  return std::lexicographical_compare(a.rbegin(), a.rend(), b.rbegin(), b.rend());
}

}  // namespace dtomo
