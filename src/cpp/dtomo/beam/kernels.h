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
constexpr int band_rows = 64, band_margin = 2 * simd::max_lanes;
struct Band {
  float* pixels;
  int stride;
  int top, rows, width;
  Plane depth;
  bool fan;
};

// Within a band, places are in fixed point, so that all agree on the pixel in which a ray lies.
constexpr int place_bits = 24;
constexpr int32_t whole_pixel = 1 << place_bits;
constexpr double widest_gap = 1.99;  // between two rays: their wedge then passes two pixels at most

// Rays from left to right, with slopes from -1 to 1. In a row, each gets as far left as
// start + slope * row from the row's left end. The arrays go on for another vector.
struct Fan {
  const double* columns;    // the starts in pixels
  const uint32_t* starts;   // in fixed point, which wraps around
  const int32_t* slopes;    // likewise
  const float* remainders;  // what rounding took from those
  int begin, end;
};

// To within a fraction of a pixel.
static inline double column_at(const Fan& rays, int ray, int row) {
  return rays.columns[ray] + rays.slopes[ray] * (1.0 * row / whole_pixel);
}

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

// Rows of an image in square blocks, as smear.h lays them out, with room for whole vectors.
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

  // Fills a band, whose top, rows and width are set, from an image with so many columns.
  void (*copy_band)(const float* image, int64_t columns, bool flat, const Band& band);
  // Adds the area between each ray and the one before it.
  void (*trace)(const Band& band, const Fan& rays, double* areas);
  // Each adds a view's back projection: the exact one, or that by linear interpolation.
  using Smear = void (*)(const Shadow& view, const Edges& edges, const Rows& rows);
  Smear smear, interpolate;
  // Copies the rows into an image, or adds them to it.
  void (*write_blocks)(const Rows& rows, bool add, float* image);
  int block_side;

  static const BeamKernels& built_for(simd::Baseline);
  static const BeamKernels& built_for(simd::Avx2);
  static const BeamKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::beam
