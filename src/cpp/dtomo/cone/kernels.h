#pragma once

#include <cstdint>

#include "dtomo/relax/projector.h"
#include "dtomo/simd/isa.h"

namespace dtomo::cone {

// In an upright view, no voxel's shadow may be higher or wider than so many cells, nor less than a
// cell over that.
constexpr int most_ratio = 24;

// A function of a voxel's place.
struct Affine {
  float per_row, per_column, per_slice, at_origin;
};

// One view. The edges of cells and of the detector's rows are at whole numbers. On a flat detector,
// a voxel's middle falls on the cell centre + across / depth, and the row centre_row + down /
// depth.
struct View {
  int width, slices;  // of the volume
  int cells, rows;
  int margin, stride;  // the lines before each cell's first row, and from cell to cell
  Affine across, down, depth;
  float centre, centre_row;
  float bend;  // on a detector that curves about the source: the angle from cell to cell
  // The ray through the place p runs along ray + spread * p. Its length, over the cube of the
  // depth, is what a voxel's weights add up to.
  float ray[3], spread;
  float highest;  // if it is upright: the most rows that a voxel's shadow spans
};

struct ConeKernels {
  // As in relax::Projector. The slopes may be null.
  struct Segments {
    void (*tally)(const View& view, relax::Batch batch, const float* slopes, relax::Tally tally);
    void (*back)(const View& view, const float* lines, relax::Batch batch);
  };
  Segments upright, slanted;

  static const ConeKernels& built_for(simd::Baseline);
  static const ConeKernels& built_for(simd::Avx2);
  static const ConeKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::cone
