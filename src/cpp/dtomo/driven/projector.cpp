#include "dtomo/driven/projector.h"

#include <algorithm>
#include <cmath>

#include "dtomo/beam/smearing.h"
#include "dtomo/beam/tables.h"
#include "dtomo/simd/padded.h"

namespace dtomo::driven {
namespace {

// From a pixel to its neighbour, in cells. With less, two rays might not fit a window.
constexpr double narrowest_step = 0.45;
constexpr double nearest_source = 40;  // in pixels from the image: well beyond any tile or window
constexpr double least_rate = 1e-9;    // a ray with less from column to column runs along the rows
constexpr int64_t rows_between_checkpoints = 1 << 21;  // that bundles cross
constexpr int64_t rows_worth_sharing = 1 << 16;

Plane in_floats(const beam::Plane& plane) {
  return {static_cast<float>(plane.per_column), static_cast<float>(plane.per_row),
          static_cast<float>(plane.at_origin)};
}

// Each cell gives this share of its sum to either neighbour.
void blur(float* sums, int cells, float share) {
  float before = sums[0];
  for (int cell = 0; cell < cells; ++cell) {
    const float own = sums[cell], after = sums[std::min(cell + 1, cells - 1)];
    sums[cell] += share * (before + after - 2 * own);
    before = own;
  }
}

// Calls visit(row, column) for each corner of an image.
template <class Visit>
void for_each_corner(int height, int width, Visit visit) {
  for (const double row : {-0.5, height - 0.5}) {
    for (const double column : {-0.5, width - 0.5}) visit(row, column);
  }
}

}  // namespace

bool Projector::suits(const beam::Beam& beam) {
  bool suits = true;
  for (const beam::Shadow& view : beam.shadows()) {
    const double rise = std::hypot(view.depth.per_column, view.depth.per_row);
    for_each_corner(beam.height(), beam.width(), [&](double row, double column) {
      const double depth = at(view.depth, row, column);
      const beam::Plane ray =
          beam::ray_at(view, view.centre + at(view.across, row, column) / depth);
      const double step = std::hypot(ray.per_column, ray.per_row) / depth;
      suits &= view.bend == 0 && depth > nearest_source * rise;
      suits &= narrowest_step <= step && step <= widest_step;
    });
  }
  return suits;
}

Projector::Projector(const beam::Beam& beam)
    : height_(beam.height()),
      width_(beam.width()),
      greatest_sum_(beam.greatest_sum()),
      shadows_(beam.shadows()) {
  int64_t lines = 0;
  for (const beam::Shadow& view : beam.shadows()) {
    slants_.push_back(beam::slants_of(view));
    views_.push_back({in_floats(view.across), in_floats(view.depth), view.centre, view.spacing,
                      view.cells, view.fan, crossings_of(view, false), crossings_of(view, true)});
    add_bundles(view, lines);
    // A row's own height casts a box on the detector, whose variance the blur makes up for.
    const double box = std::min(std::abs(view.across.per_column), std::abs(view.across.per_row));
    blurs_.push_back(static_cast<float>(box * box / 24));
    lines += view.cells;
  }
  std::stable_partition(bundles_.begin(), bundles_.end(),
                        [](const Bundle& each) { return !each.flat; });
}

Crossings Projector::crossings_of(const beam::Shadow& view, bool flat) {
  const auto turned = [&](const beam::Plane& plane) {
    return flat ? beam::transposed(plane) : plane;
  };
  const int edges = view.cells + 1 + simd::max_lanes;
  const int rows = (flat ? width_ : height_) + simd::max_lanes;
  float* starts = tables_.emplace_back(new float[3 * edges + rows]()).get();
  float *slopes = starts + edges, *factors = slopes + edges, *weights = factors + edges;
  const auto inverse = [](double rate) { return std::abs(rate) > least_rate ? 1 / rate : 0; };
  for (int edge = 0; edge <= view.cells; ++edge) {
    const beam::Plane ray = turned(beam::ray_at(view, edge));
    const double rate = turned(beam::ray_at(view, edge - 0.5)).per_column;
    starts[edge] = 0.5 - ray.at_origin * inverse(ray.per_column);
    slopes[edge] = -ray.per_row * inverse(ray.per_column);
    factors[edge] = edge > 0 ? slants_.back()[edge - 1] * std::abs(rate) : 0;
  }
  // Along any ray, the depth is this over the ray's rate from column to column.
  const beam::Plane across = turned(view.across), depth = turned(view.depth);
  for (int row = 0; row < rows; ++row) {
    weights[row] =
        inverse(across.per_column * at(depth, row, 0) - depth.per_column * at(across, row, 0));
  }
  return {starts, slopes, factors, weights};
}

void Projector::back_project(const float* sums, float* image, Team& team,
                             const Checkpoint& checkpoint) const {
  const auto edges = [&](int view, std::vector<float>& storage) {
    const int cells = lines(view), margin = beam::edge_margin(0);
    storage.assign(2 * (cells + 2 * margin), 0);
    float *values = storage.data() + margin, *steps = values + cells + 2 * margin;
    const float* own = sums + int64_t{view} * cells;
    for (int cell = 0; cell < cells; ++cell) values[cell] = own[cell] * slants_[view][cell];
    for (int edge = 0; edge <= cells; ++edge) steps[edge] = values[edge] - values[edge - 1];
    return beam::Edges{values, steps, nullptr, nullptr, 0, 0};
  };
  const auto smear = simd::kernels<beam::BeamKernels>().interpolate;
  beam::smear_views(shadows_, edges, smear, {image, height_, width_}, team, checkpoint);
}

void Projector::add_bundles(const beam::Shadow& view, int64_t first_line) {
  double first = view.cells, last = 0, deepest = 0;
  for_each_corner(height_, width_, [&](double row, double column) {
    const double depth = at(view.depth, row, column);
    const double place = view.centre + at(view.across, row, column) / depth;
    first = std::min(first, place);
    last = std::max(last, place);
    deepest = std::max(deepest, depth);
  });
  const int end = static_cast<int>(std::min<double>(last + 1, view.cells));
  const int lanes = kernels_.lanes;
  for (int cell = static_cast<int>(std::max(first, 0.0)); cell < end;) {
    Bundle bundle{};
    const beam::Plane middle = beam::ray_at(view, cell + (lanes - 1) / 2.0);
    bundle.flat = std::abs(middle.per_row) > std::abs(middle.per_column);
    const auto turned = [&](const beam::Plane& plane) {
      return bundle.flat ? beam::transposed(plane) : plane;
    };
    const auto ray = [&](double edge) { return turned(beam::ray_at(view, cell + edge)); };
    // The rays must fit a window of two vectors, with a pixel to spare on either side.
    const double slowest =
        std::min(std::abs(ray(0).per_column), std::abs(ray(lanes - 1).per_column));
    const double fitting = (2 * lanes - 3) * slowest / deepest;
    bundle.cells =
        std::min(static_cast<int>(std::clamp<double>(fitting, 1, lanes - 1)), end - cell);
    for (int i = 0; i < lanes; ++i) {
      const beam::Plane edge = ray(std::min(i, bundle.cells)), inside = ray(i + 0.5);
      const double length =
          std::sqrt(inside.per_column * inside.per_column + inside.per_row * inside.per_row);
      bundle.starts[i] = 0.5 - edge.at_origin / edge.per_column;
      bundle.slopes[i] = -edge.per_row / edge.per_column;
      bundle.factors[i] = view.spacing * length * std::abs(inside.per_column);
    }
    // Along any ray, the depth is this over the ray's rate from column to column.
    const beam::Plane across = turned(view.across), depth = turned(view.depth);
    bundle.depth = across.per_column * depth.at_origin - depth.per_column * across.at_origin;
    bundle.depth_per_row = across.per_column * depth.per_row - depth.per_column * across.per_row;
    bundle.first = first_line + cell;
    cell += bundle.cells;
    bundles_.push_back(bundle);
  }
}

void Projector::project(const float* image, float* sums, Team& team,
                        const Checkpoint& checkpoint) const {
  std::fill_n(sums, all_lines(), 0.0f);
  const int64_t side = std::max(height_, width_), total = bundles_.size();
  const int64_t at_once = std::max<int64_t>(rows_between_checkpoints / side, 1) * team.size();
  for (int64_t done = 0; done < total; done += at_once) {
    checkpoint();
    const int64_t count = std::min(at_once, total - done);
    const int parts = count * side >= rows_worth_sharing ? team.size() : 1;
    team.run(parts, parts > 1, [&](int part, int) {
      const Bundle* begin = bundles_.data() + done + count * part / parts;
      const Bundle* end = bundles_.data() + done + count * (part + 1) / parts;
      const Bundle* flat = std::find_if(begin, end, [](const Bundle& each) { return each.flat; });
      trace(image, begin, flat, sums);
      trace(image, flat, end, sums);
    });
  }
  for (int view = 0; view < views(); sums += lines(view++)) blur(sums, lines(view), blurs_[view]);
}

// The bundles are all flat, or none is.
void Projector::trace(const float* image, const Bundle* begin, const Bundle* end,
                      float* sums) const {
  if (begin == end) return;
  const int count = static_cast<int>(end - begin), height = begin->flat ? width_ : height_;
  Band band{};
  band.width = begin->flat ? height_ : width_;
  // An odd number of cache lines keeps a band's rows out of each other's way.
  band.stride = ((band.width + 2 * band_margin + 15) / 16 | 1) * 16;
  const auto storage = simd::uninitialised<float>(band_rows * band.stride);
  band.totals = storage.get() + band_margin;
  std::vector<float> found(count * simd::max_lanes);
  for (band.top = 0; band.top < height; band.top += band_rows) {
    band.rows = std::min(band_rows, height - band.top);
    kernels_.accumulate(image, width_, begin->flat, band);
    kernels_.trace(band, begin, count, found.data());
  }
  for (int i = 0; i < count; ++i) {
    std::copy_n(&found[i * simd::max_lanes], begin[i].cells, sums + begin[i].first);
  }
}

}  // namespace dtomo::driven
