#include "dtomo/flow/pricing.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "dtomo/flow/kernels.h"

namespace dtomo::flow {

std::vector<Pixel> mispriced_pixels(const Pair& pair, const Weights& weights, const uint8_t* image,
                                    const PerLine<int64_t>& prices, int quota) {
  const auto price_row = simd::kernels<FlowKernels>().price_row;
  const int width = pair.width();
  const int steps[2] = {pair.views[0]->map().step, pair.views[1]->map().step};

  // Each line has `quota` places. A hash sends a pixel to one of them, where the worst stays.
  struct Place {
    uint64_t error = 0;
    uint32_t hash = 0;
    int32_t index = -1;
  };
  std::vector<Place> places;
  std::vector<int32_t> columns(width);
  for (int row = 0; row < pair.height(); ++row) {
    const int first[2] = {pair.views[0]->line_at(row, 0), pair.views[1]->line_at(row, 0)};
    const int64_t* row_prices[2] = {&prices[0][first[0]], &prices[1][first[1]]};
    const int64_t* row_weights = weights.values + row * width;
    const int count =
        price_row(row_weights, image + row * width, width, row_prices, steps, columns.data());
    if (count > 0) places.resize(size_t{1} * quota * pair.lines());
    for (int i = 0; i < count; ++i) {
      const int column = columns[i], index = row * width + column;
      const uint64_t error = std::abs(row_weights[column] - row_prices[0][steps[0] * column] -
                                      row_prices[1][steps[1] * column]);
      uint32_t hash = index * 0x9e3779b1u;
      hash = (hash ^ (hash >> 15)) * 0x85ebca6bu;
      for (int side = 0; side < 2; ++side) {
        const size_t line = side * pair.views[0]->lines() + first[side] + steps[side] * column;
        Place& place = places[line * quota + (uint64_t{hash} * quota >> 32)];
        if (error > place.error || (error == place.error && hash > place.hash)) {
          place = {error, hash, index};
        }
      }
    }
  }

  std::vector<int32_t> indices;
  for (const Place& place : places) {
    if (place.index >= 0) indices.push_back(place.index);
  }
  std::sort(indices.begin(), indices.end());
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
  std::vector<Pixel> pixels;
  for (int32_t index : indices) pixels.push_back({index / width, index % width});
  return pixels;
}

}  // namespace dtomo::flow
