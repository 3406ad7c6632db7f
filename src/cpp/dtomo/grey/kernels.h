#pragma once

#include <cstdint>

#include "dtomo/simd/isa.h"

namespace dtomo::grey {

// Denoising by total variation, in its dual form. Each pixel has a flow to the right and one
// downwards, and each voxel a third to the next plane. Their length is at most its `cost`.
//
// The arrays hold the rows end to end. The flows have zeros before them and the image has some
// after it, as far as the way to a neighbour. All but the costs and prices end in a whole vector.
struct Denoising {
  int64_t pixels, width;
  int64_t plane;                // the pixels in one, or 0 for an image
  const float *costs, *prices;  // or null, for 1 and for 0
  float* noisy;
  float *right, *down, *deeper;
  float* image;
  float* relaxed;  // where the last step began
  float strength;  // times the costs
  float relaxation;
  float upper;  // the image lies from 0 to this
};

// Each is for the pixels in a range that begins at a multiple of max_lanes.
struct GreyKernels {
  using Pass = void (*)(const Denoising& problem, int64_t begin, int64_t end);

  Pass descend;  // turns the data's gradient, in `noisy`, into the image after a step against it
  Pass follow;   // makes the image that the flows give
  Pass flow;     // takes a step of the flows from that image

  static const GreyKernels& built_for(simd::Baseline);
  static const GreyKernels& built_for(simd::Avx2);
  static const GreyKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::grey
