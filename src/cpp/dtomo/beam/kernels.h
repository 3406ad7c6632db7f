#pragma once

#include <cstdint>

#include "dtomo/relax/projector.h"
#include "dtomo/simd/isa.h"

namespace dtomo::beam {

// A function of the pixel's place.
struct Plane {
  double per_column, per_row, at_origin;
};

static inline double at(const Plane& plane, double row, double column) {
  return plane.at_origin + plane.per_row * row + plane.per_column * column;
}

// One view. A pixel's centre falls on the detector at centre + across / depth, where cell k reaches
// from k to k + 1.
struct Shadow {
  Plane across;
  Plane depth;  // the distance from the source along the central ray, over that of the axis
  float centre;
  float spacing;  // the width of a cell at the axis, in pixels
  int cells;
  int taps;  // the most cells that one pixel meets
  bool fan;
  float mass = 1;  // in a parallel beam: what a pixel's weights add up to
  float bend = 0;  // on a detector that curves about the source: the angle from cell to cell
};

// Rows of an image, or of its transpose, with so many zeros on either side.
constexpr int band_rows = 64, band_margin = band_rows + 3 * simd::max_lanes;
struct Band {
  const float* pixels;
  int stride;
  int top, rows, width;
  Plane depth;  // with rows counted from `top`
  bool fan;
};

// Rays from left to right, each at column start + slope * row, with slopes from -1 to 1. The arrays
// are padded with a vector of their last ray.
struct Fan {
  const double* starts;
  const double* slopes;
  int count;
  int begin, end;  // the rows in which they count
};

// A view's values, and for the edge before each cell how its ray cuts a pixel. A pixel's shadow is
// a trapezoid, here in cells times depth. The arrays are padded with zeros.
struct Edges {
  const float* values;
  const float* steps;    // in value, over the product of the trapezoid's two widths
  const float* halves;   // of its base
  const float* narrows;  // the width of a sloping side
  float widest_half;
  int reach;  // the most edges on one side that cut a pixel
};

// Rows of an image, with room for whole vectors and for a multiple of four rows.
struct Rows {
  float* pixels;
  int stride;
  int top, count, width;
};

struct BeamKernels {
  // See relax::Projector.
  void (*forward)(const Shadow& view, relax::Batch batch, float unit, int32_t* sums);
  void (*forward_pair)(const Shadow& view, relax::Batch batch, const float* seconds,
                       relax::Tally tally);
  void (*back)(const Shadow& view, const float* per_cell, relax::Batch batch);
  void (*sweep)(const Shadow& from, const float* steps, relax::Batch logits, float sharpness,
                const Shadow& to, relax::Tally tally);

  // See whole.h. `trace` adds the area between each two rays, which are at most `widest_gap` apart.
  void (*trace)(const Band& band, const Fan& rays, double* areas);
  double widest_gap;
  // Adds a view's back projection.
  void (*smear)(const Shadow& view, const Edges& edges, const Rows& rows);

  static const BeamKernels& built_for(simd::Baseline);
  static const BeamKernels& built_for(simd::Avx2);
  static const BeamKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::beam
