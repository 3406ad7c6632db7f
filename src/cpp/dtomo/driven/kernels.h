#pragma once

#include <cstdint>

#include "dtomo/beam/kernels.h"
#include "dtomo/relax/projector.h"
#include "dtomo/simd/isa.h"

namespace dtomo::driven {

// No pixel may lie farther than this from its neighbour on the detector, in cells.
constexpr double widest_step = 1.9;

// A function of the pixel's place.
struct Plane {
  float per_column, per_row, at_origin;
};

// The ray at the edge before each cell, as it runs through the rows of the image or through those
// of its transpose. The arrays go on for another vector.
struct Crossings {
  // A ray crosses a row at start + slope * row, counted from the row's left end.
  const float *starts, *slopes;
  const float* factors;  // of the cell that ends at each edge
  const float* weights;  // of each row
};

// As beam::Shadow.
struct View {
  Plane across, depth;
  float centre, spacing;
  int cells;
  bool fan;
  Crossings steep, flat;
};

// The rays at the edges of some neighbouring cells. They run through the rows of the image or, if
// they are `flat`, through those of its transpose.
struct Bundle {
  // A ray crosses a row at start + slope * row, counted from the row's left end.
  float starts[simd::max_lanes], slopes[simd::max_lanes];
  float factors[simd::max_lanes];  // of each cell
  float depth, depth_per_row;      // a row counts with the inverse of this
  int64_t first;                   // among the lines of all views
  int cells;
  bool flat;
};

// Some rows of an image or of its transpose, as running totals from the left.
constexpr int band_rows = 64, band_margin = 3 * simd::max_lanes;
struct Band {
  float* totals;  // with a margin on either side of each row
  int stride;
  int top, rows, width;
  // Each row is empty outside this range.
  float begins[band_rows], ends[band_rows];
};

struct DrivenKernels {
  int lanes;  // a bundle has fewer cells than this

  // See relax::Projector. The second values may be null.
  void (*tally)(const View& view, relax::Batch batch, const float* seconds, relax::Tally tally);
  void (*back)(const View* views, int count, const float* const* per_cell, relax::Batch batch);

  // Fills a band, whose top, rows and width are set, from an image with so many columns.
  void (*accumulate)(const float* image, int columns, bool flat, Band& band);
  // Adds what the band holds between each two rays. Each bundle has max_lanes of the `sums`.
  void (*trace)(const Band& band, const Bundle* bundles, int count, float* sums);

  static const DrivenKernels& built_for(simd::Baseline);
  static const DrivenKernels& built_for(simd::Avx2);
  static const DrivenKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::driven
