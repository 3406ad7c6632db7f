#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace dtomo::components {

// A count of any size: 32-bit digits from the least significant, with no leading zero.
using Natural = std::vector<uint32_t>;

// total += value * factor
inline void add_product(Natural& total, const Natural& value, uint64_t factor) {
  total.resize(std::max(total.size(), value.size() + 2) + 1);
  unsigned __int128 carry = 0;
  for (size_t i = 0; i < total.size(); ++i) {
    carry += total[i];
    if (i < value.size()) carry += static_cast<unsigned __int128>(value[i]) * factor;
    total[i] = static_cast<uint32_t>(carry);
    carry >>= 32;
  }
  while (!total.empty() && total.back() == 0) total.pop_back();
}

}  // namespace dtomo::components
