#include "dtomo/two_views/ryser.h"

#include <algorithm>
#include <functional>
#include <numeric>
#include <vector>

namespace dtomo {

bool gale_ryser(Sums rows, Sums columns) {
  std::vector<int32_t> rows_with(columns.size + 1), columns_with(rows.size + 1);
  for (int sum : rows) {
    if (sum < 0 || sum > columns.size) return false;
    ++rows_with[sum];
  }
  for (int sum : columns) {
    if (sum < 0 || sum > rows.size) return false;
    ++columns_with[sum];
  }
  // The k fullest columns can get at most k pixels from each row.
  int64_t surplus = 0;
  int giving = rows.size, k = 0;
  for (int sum = rows.size; sum > 0; --sum) {
    for (int i = 0; i < columns_with[sum]; ++i) {
      giving -= rows_with[k++];
      surplus += giving - sum;
      if (surplus < 0) return false;
    }
  }
  return true;
}

void ryser(Sums rows, Sums columns, uint8_t* image) {
  std::vector<int32_t> order(columns.size), needs;
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return columns[a] > columns[b]; });
  for (int column : order) needs.push_back(columns[column]);

  for (int sum : rows) {
    std::fill_n(image, columns.size, 0);
    const auto take = [&](auto first, auto last) {
      for (; first != last; ++first) {
        image[order[first - needs.begin()]] = 1;
        --*first;
      }
    };
    if (sum > 0) {
      // Of the columns that tie at the cut, the last are taken, so that the needs stay sorted.
      const auto [tied, after] =
          std::equal_range(needs.begin(), needs.end(), needs[sum - 1], std::greater());
      take(after - (needs.begin() + sum - tied), after);
      take(needs.begin(), tied);
    }
    image += columns.size;
  }
}

}  // namespace dtomo
