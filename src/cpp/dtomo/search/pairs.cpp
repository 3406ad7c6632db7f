#include "dtomo/search/pairs.h"

#include <algorithm>
#include <cmath>

#include "dtomo/search/boundary.h"

namespace dtomo::search {
namespace {

// For each pixel, the set ones within so many rows and columns.
std::vector<int32_t> neighbours_set(const Image& image, int height, int width, int radius) {
  std::vector<int32_t> across(image.size()), counts(image.size());
  for (int64_t row = 0; row < height; ++row) {
    const uint8_t* pixels = &image[row * width];
    for (int column = 0; column < width; ++column) {
      const uint8_t* end = pixels + std::min(column + radius + 1, width);
      across[row * width + column] = std::count(pixels + std::max(column - radius, 0), end, 1);
    }
  }
  for (int64_t row = 0; row < height; ++row) {
    for (int64_t other = std::max<int64_t>(row - radius, 0);
         other < std::min<int64_t>(row + radius + 1, height); ++other) {
      for (int column = 0; column < width; ++column) {
        counts[row * width + column] += across[other * width + column];
      }
    }
  }
  return counts;
}

// Half the scale times the share of a pixel's neighbours that are like it, for the value that it
// has; less what leaves a set pixel only a little more reason to stay than an unset one has.
std::vector<int64_t> smoothing_weights(const Image& image, int height, int width, int radius) {
  const auto span = [&](int at, int side) {
    return std::min(at + radius + 1, side) - std::max(at - radius, 0);
  };
  const std::vector<int32_t> counts = neighbours_set(image, height, width, radius);
  std::vector<int64_t> weights(image.size());
  for (int row = 0, at = 0; row < height; ++row) {
    for (int column = 0; column < width; ++column, ++at) {
      const int area = span(row, height) * span(column, width);
      const double alike = image[at] ? counts[at] : area - counts[at];
      const int64_t size = std::llround(0.5 * (alike / area) * schedule().pair_scale);
      weights[at] = image[at] ? size - schedule().pair_keeping : -size;
    }
  }
  return weights;
}

}  // namespace

std::optional<Image> try_pairs(const Lattice& lattice, const Image& best, const PairSolver& solve) {
  const int views = static_cast<int>(lattice.views().size());
  if (views > 2) {
    const std::vector<int64_t> weights(best.begin(), best.end());
    const int checked = std::min(views, schedule().checked_views);
    for (int first = 0; first < checked; ++first) {
      for (int second = first + 1; second < checked; ++second) solve(first, second, weights);
    }
    return std::nullopt;
  }
  Image image = best, smoothest;
  double least = INFINITY;
  for (const int radius : schedule().pair_radii) {
    image = solve(0, 1, smoothing_weights(image, lattice.height(), lattice.width(), radius));
    const double length = boundary_length(image.data(), lattice.height(), lattice.width());
    if (length < least) {
      least = length;
      smoothest = image;
    }
  }
  return smoothest;
}

}  // namespace dtomo::search
