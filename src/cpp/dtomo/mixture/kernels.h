#pragma once

#include <cstdint>

#include "dtomo/relax/projector.h"
#include "dtomo/simd/isa.h"

namespace dtomo::mixture {

constexpr int max_labels = 9;  // with air

// Segments whose logit for a label is its field plus its level times the pull.
struct Logits {
  int labels;
  const float* levels;  // from 0 for air to at most 1
  float* fields;        // segment_width for each label of each segment
  relax::Batch pulls;   // the back projection of the multipliers
};

struct MixtureKernels {
  // For each segment, a bit for each label that comes within `limit` of the lead at some pixel.
  void (*contenders)(const Logits& logits, float limit, uint32_t* bits);

  // The mean and the variance of each pixel's level, with the logits times `sharpness`.
  void (*moments)(const Logits& logits, float sharpness, float* means, float* variances);

  // Replaces the fields by the probabilities.
  void (*conclude)(const Logits& logits);

  static const MixtureKernels& built_for(simd::Baseline);
  static const MixtureKernels& built_for(simd::Avx2);
  static const MixtureKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::mixture
