#pragma once

#include <cstdint>

#include "dtomo/simd/isa.h"

namespace dtomo::grey {

// Denoising by total variation, in its dual form: each pixel has a flow to the right and one
// downwards, whose length is at most its `cost`. The flows have a row of zeros before them, and
// `image` has a spare row after it.
struct Denoising {
  int height, width;
  const float* noisy;
  const float* costs;
  float *right, *down;
  float* image;
  float strength;  // times the costs
  float upper;     // the image lies from 0 to this
  // For a volume: so many rows make a plane, and a third flow leads to the next. It has a plane of
  // zeros before it.
  int plane = 0;
  float* deeper = nullptr;
};

struct GreyKernels {
  // Both are for some rows: the image that the flows give, and a step of the flows from that.
  void (*follow)(const Denoising& problem, int begin, int end);
  void (*flow)(const Denoising& problem, int begin, int end);

  static const GreyKernels& built_for(simd::Baseline);
  static const GreyKernels& built_for(simd::Avx2);
  static const GreyKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::grey
