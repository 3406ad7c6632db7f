#pragma once

#include <cstdint>

#include "dtomo/relax/projector.h"
#include "dtomo/simd/isa.h"

namespace dtomo::cone {

// No voxel's shadow may be higher or wider than so many cells, nor less than a cell over that.
constexpr int most_ratio = 24;

// One view. Lengths are in voxels, and the edges of voxels, cells and rows are at whole numbers.
struct View {
  int width, depth;  // of the volume
  int cells, rows;
  int margin;  // lines before and after the rows of each cell, which kernels may touch
  float cos, sin, source, cell;
  float axis_row, axis_column;  // the middle of voxel 0 is at 0 for these two
  float orbit;                  // along the axis
  float centre, centre_row;     // where the central ray falls
};

struct ConeKernels {
  // As in relax::Projector. The slopes may be null.
  void (*tally)(const View& view, relax::Batch batch, const float* slopes, relax::Tally tally);
  void (*back)(const View& view, const float* lines, relax::Batch batch);
  void (*soften)(relax::Batch logits, float sharpness, float* probabilities, float* slopes);
  // Both add, for the columns in some rows of a whole volume.
  void (*project)(const View& view, const float* volume, int begin, int end, float* lines);
  void (*back_project)(const View& view, const float* lines, int row, float* plane);

  static const ConeKernels& built_for(simd::Baseline);
  static const ConeKernels& built_for(simd::Avx2);
  static const ConeKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::cone
