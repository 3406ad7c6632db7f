#pragma once

#include <cstdint>

#include "dtomo/relax/kernels.h"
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

// What the fields are made of.
struct Neighbours {
  const float* const* blurs;  // for each segment, that of each material, times the gain
  float gain;
  float order;  // how far a pixel prefers the levels near the mean of its neighbours'
  relax::Prior prior;
  int width;
};

// One material's probabilities, as relax::SoftImage stores them.
struct Images {
  const int32_t* old_slots;
  const float* old;
  const int32_t* slots;
  float *now, *extrapolated;
};

struct MixtureKernels {
  // Writes the fields, and no pull.
  void (*begin)(const Neighbours& neighbours, const Logits& logits);

  // For each segment, a bit for each label that comes within `limit` of the lead at some pixel.
  void (*contenders)(const Logits& logits, float limit, uint32_t* bits);

  // The mean and the variance of each pixel's level, with the logits times `sharpness`.
  void (*moments)(const Logits& logits, float sharpness, float* means, float* variances);

  // Writes the probabilities of each material where it is unsettled, and extrapolates them.
  void (*conclude)(const Logits& logits, const Images* images, int slots_per_row, float momentum);

  static const MixtureKernels& built_for(simd::Baseline);
  static const MixtureKernels& built_for(simd::Avx2);
  static const MixtureKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::mixture
