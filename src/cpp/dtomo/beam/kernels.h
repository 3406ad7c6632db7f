#pragma once

#include <cstdint>

#include "dtomo/relax/projector.h"
#include "dtomo/simd/isa.h"

namespace dtomo::beam {

// A function of the pixel's place.
struct Plane {
  double per_column, per_row, at_origin;
};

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
};

struct BeamKernels {
  // See relax::Projector.
  void (*forward)(const Shadow& view, relax::Batch batch, float unit, int32_t* sums);
  void (*back)(const Shadow& view, const float* per_cell, relax::Batch batch);
  void (*sweep)(const Shadow& from, const float* steps, relax::Batch logits, float sharpness,
                const Shadow& to, relax::Tally tally);
  // The same as `forward`, in floating point.
  void (*project)(const Shadow& view, relax::Batch batch, double* sums);

  static const BeamKernels& built_for(simd::Baseline);
  static const BeamKernels& built_for(simd::Avx2);
  static const BeamKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::beam
