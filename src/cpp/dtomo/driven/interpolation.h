// Back projection by linear interpolation between cells, for segments. For kernels.cpp only: see
// simd/vector.h.
#pragma once

#include "dtomo/driven/kernels.h"
#include "dtomo/simd/vector.h"

namespace dtomo::driven {
namespace {

using namespace simd;

constexpr int vectors_at_once = 64;

// Where some vectors of pixels fall. Pixel i of a vector has the depth `depth + i * per_column`,
// and falls `place + i * step / that depth` cells after the start of its window.
struct Landings {
  alignas(64) int32_t windows[vectors_at_once];
  alignas(64) float places[vectors_at_once], steps[vectors_at_once];
  alignas(64) float depths[vectors_at_once], weights[vectors_at_once];
  bool narrow;  // whether each vector's pixels fall within one vector of cells

  [[gnu::always_inline]] void find(const View& view, const float* rows, const float* columns,
                                   int count) {
    Floats widest{};
    for (int at = 0; at < count; at += lanes) {
      const Floats row = load(rows + at), column = load(columns + at);
      const auto value_of = [&](const Plane& plane) {
        return plane.at_origin + plane.per_row * row + plane.per_column * column;
      };
      const Floats depth = value_of(view.depth), middle = value_of(view.across) / depth;
      const Floats step = view.across.per_column - middle * view.depth.per_column;
      const Floats step_down = view.across.per_row - middle * view.depth.per_row;
      const Floats first = middle + (view.centre - 0.5f);
      const Floats last =
          first + (lanes - 1) * step * rough_inverse(depth + (lanes - 1) * view.depth.per_column);
      // The cells are padded with zeros, which serve all pixels that miss the detector.
      const Floats from_padding = max(min(min(first, last) + lanes, splat(view.cells)), Floats{});
      const Ints window = to_ints(from_padding) - lanes;
      store(windows + at, window);
      store(places + at, first - to_floats(window));
      store(steps + at, step);
      store(depths + at, depth);
      store(weights + at, view.spacing * rough_sqrt(step * step + step_down * step_down));
      widest = max(widest, at + lane_indices() < count ? abs(last - first) : Floats{});
    }
    narrow = !greater_bits(widest, splat(lanes - 1));
  }
};

template <bool fan, bool narrow>
inline void interpolate(const View view, const float* per_cell, const Landings& landings, int count,
                        float* pixels) {
  const Floats lane = to_floats(lane_indices()), deeper = view.depth.per_column * lane;
  for (int i = 0; i < count; ++i, pixels += lanes) {
    const Floats magnification = fan ? rough_inverse(landings.depths[i] + deeper) : splat(1);
    const Floats unbounded = landings.places[i] + landings.steps[i] * (lane * magnification);
    const Floats place =
        min(max(unbounded, Floats{}), splat((narrow ? lanes : 2 * lanes - 1) - 1e-5f));
    const float* window = per_cell + landings.windows[i];
    const Ints before = to_ints(place);
    const Floats low = narrow ? pick(load(window), before) : Window<has_shuffles>(window)[before];
    const Floats high =
        narrow ? pick(load(window + 1), before) : Window<has_shuffles>(window)[before + 1];
    const Floats value = low + fraction(place) * (high - low);
    store(pixels, load(pixels) + value * (landings.weights[i] * magnification));
  }
}

void back(const View* views, int count, const float* const* per_cell, relax::Batch batch) {
  constexpr int per_segment = relax::segment_width / lanes;
  constexpr int segments_at_once = vectors_at_once / per_segment;
  alignas(64) float rows[vectors_at_once], columns[vectors_at_once];
  alignas(64)
      int32_t places[2 * segments_at_once + lanes + lanes] = {};  // rows and columns in turn
  Landings landings;
  for (int64_t first = 0; first < batch.count; first += segments_at_once) {
    const int vectors = min<int>(segments_at_once, batch.count - first) * per_segment;
    __builtin_memcpy(places, batch.segments + first,
                     vectors / per_segment * sizeof(relax::Segment));
    for (int i = 0; i < vectors; i += lanes) {
      const int32_t* own = places + i / per_segment * 2;
      const Ints low = load<Ints>(own), high = load<Ints>(own + lanes);
      const Ints row = lane_indices() / per_segment * 2;
      store(rows + i, to_floats(pick(low, high, row)));
      store(columns + i,
            to_floats(pick(low, high, row + 1) + lane_indices() % per_segment * lanes));
    }
    float* pixels = batch.values + first * relax::segment_width;
    for (int view = 0; view < count; ++view) {
      landings.find(views[view], rows, columns, vectors);
      constexpr decltype(&interpolate<true, true>) cases[2][2] = {
          {interpolate<false, false>, interpolate<false, true>},
          {interpolate<true, false>, interpolate<true, true>}};
      const auto add = cases[views[view].fan][landings.narrow];
      add(views[view], per_cell[view], landings, vectors, pixels);
    }
  }
}

}  // namespace
}  // namespace dtomo::driven
