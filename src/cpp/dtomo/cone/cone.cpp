#include "dtomo/cone/cone.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace dtomo::cone {
namespace {

const ConeKernels& cone_kernels() { return simd::kernels<ConeKernels>(); }

using Function = std::array<double, 4>;
using Triple = std::array<double, 3>;

double value_at(const Function& f, const Triple& place) {
  return f[0] * place[0] + f[1] * place[1] + f[2] * place[2] + f[3];
}

// The cross product of the gradients of a place's cell and row, times the cube of its depth.
Triple ray_through(const Sight& view, const Triple& place) {
  const Function* functions[] = {&view.across, &view.down, &view.depth};
  Triple ray{};
  for (int i = 0; i < 3; ++i) {
    const Function &a = *functions[(i + 1) % 3], &b = *functions[(i + 2) % 3];
    for (int k = 0; k < 3; ++k) {
      const int next = (k + 1) % 3, last = (k + 2) % 3;
      ray[k] += value_at(*functions[i], place) * (a[next] * b[last] - a[last] * b[next]);
    }
  }
  return ray;
}

// The most rows that a voxel's shadow spans, if the view suits the upright kernels; or else 0.
double upright_height(const Sight& view, const Layout& layout) {
  bool suits = view.across[2] == 0 && view.depth[2] == 0;
  double highest = 0;
  for (int corner = 0; corner < 8; ++corner) {
    const Triple place{corner / 4 * (layout.height - 1.0), corner / 2 % 2 * (layout.width - 1.0),
                       corner % 2 * (layout.depth - 1.0)};
    const double depth = value_at(view.depth, place);
    if (!(depth > 0)) throw std::invalid_argument("the volume must lie in front of the source");
    const Triple ray = ray_through(view, place);
    const double height = view.down[2] / depth, level = std::hypot(ray[0], ray[1]);
    const double lowest =
        view.down[2] / std::hypot(depth, view.bend * value_at(view.across, place));
    const double width = level / (depth * depth * view.down[2]);
    suits &= std::abs(ray[2]) <= level && std::max(height, width) <= most_ratio &&
             std::min(lowest, width) * most_ratio >= 1;
    highest = std::max(highest, height);
  }
  return suits ? highest : 0;
}

View view_of(const Sight& sight, const Layout& layout, double highest, int margin, int stride) {
  const auto f = [](double value) { return static_cast<float>(value); };
  const auto affine = [&](const Function& own) {
    return Affine{f(own[0]), f(own[1]), f(own[2]), f(own[3])};
  };
  const double area = layout.cell * layout.cell;
  const Triple ray = ray_through(sight, {0, 0, 0});
  return {layout.width,
          layout.depth,
          layout.cells,
          layout.rows,
          margin,
          stride,
          affine(sight.across),
          affine(sight.down),
          affine(sight.depth),
          f(sight.centre + 0.5),
          f(sight.centre_row + 0.5),
          f(sight.bend),
          {f(area * ray[0]), f(area * ray[1]), f(area * ray[2])},
          f(area * (ray_through(sight, {1, 0, 0})[0] - ray[0])),
          f(highest)};
}

}  // namespace

Cone::Cone(const Layout& given) : height_(given.height) {
  if (given.views.empty() ||
      std::min({given.height, given.width, given.depth, given.cells, given.rows}) < 1) {
    throw std::invalid_argument("a cone needs voxels, cells and views");
  }
  std::vector<double> heights;
  for (const Sight& view : given.views) heights.push_back(upright_height(view, given));
  upright_ = *std::min_element(heights.begin(), heights.end()) > 0;
  const double highest = *std::max_element(heights.begin(), heights.end());
  constexpr int vector = simd::max_lanes;
  const auto vectors_for = [](double lines) { return static_cast<int>(std::ceil(lines / vector)); };
  // If a vector's shadow meets the detector, the margins hold the rest of it.
  const int margin = upright_ ? vector * vectors_for(vector * highest + 1) : 0;
  const int after = upright_ ? vectors_for(vector * std::max(highest, 1.0) + 3) : 0;
  // An odd number of cache lines keeps neighbouring cells out of each other's way.
  const int vectors = std::max(margin / vector + vectors_for(given.rows) + after, 2) | 1;
  const double stride = 1.0 * vector * vectors;
  if (1.0 * given.height * given.width * (given.depth + relax::segment_width) >= 0x1p31 ||
      given.cells * stride >= 0x1p31) {
    throw std::invalid_argument("the cone is too large to take in one piece");
  }
  for (size_t view = 0; view < heights.size(); ++view) {
    views_.push_back(
        view_of(given.views[view], given, heights[view], margin, static_cast<int>(stride)));
  }
  // With room for the ripple of the shadows.
  const double diagonal = std::hypot(std::hypot(given.height, given.width), given.depth);
  greatest_sum_ = static_cast<float>(1.25 * diagonal * given.cell * given.cell + 1);
  kernels_ = upright_ ? cone_kernels().upright : cone_kernels().slanted;
}

}  // namespace dtomo::cone
