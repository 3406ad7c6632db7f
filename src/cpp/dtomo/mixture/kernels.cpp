#include "dtomo/mixture/kernels.h"

#include "dtomo/simd/vector.h"

namespace dtomo::mixture {
namespace {

using namespace simd;

constexpr int64_t span = relax::segment_width;

// Calls visit(segment, place, lags) for each vector, with how far each label is behind the lead.
template <class Visit>
inline void for_each_vector(const Logits logits, Visit visit) {
  for (int64_t i = 0; i < logits.pulls.count; ++i) {
    for (int at = 0; at < span; at += lanes) {
      const float* fields = logits.fields + i * logits.labels * span + at;
      const Floats pull = load(logits.pulls.values + i * span + at);
      Floats lags[max_labels], lead = splat(-largest);
      for (int label = 0; label < logits.labels; ++label) {
        lags[label] = load(fields + label * span) + logits.levels[label] * pull;
        lead = max(lead, lags[label]);
      }
      for (int label = 0; label < logits.labels; ++label) lags[label] = lead - lags[label];
      visit(i, at, lags);
    }
  }
}

// Like exp(-lag), but it reaches 0, so that pixels truly settle.
inline Floats odds(Floats lag) {
  Floats root = max(1 - lag * 0.1f, Floats{});
  root *= root, root *= root;
  return root * root;
}

void contenders(const Logits& logits, float limit, uint32_t* bits) {
  for_each_vector(logits, [&](int64_t i, int at, const Floats* lags) {
    uint32_t found = at ? bits[i] : 0;
    for (int label = 0; label < logits.labels; ++label) {
      found |= uint32_t{greater_bits(splat(limit), lags[label]) != 0} << label;
    }
    bits[i] = found;
  });
}

void moments(const Logits& logits, float sharpness, float* means, float* variances) {
  for_each_vector(logits, [&](int64_t i, int at, const Floats* lags) {
    Floats total{}, first{}, second{};
    for (int label = 0; label < logits.labels; ++label) {
      const Floats own = odds(lags[label] * sharpness), weighted = own * logits.levels[label];
      total += own, first += weighted, second += weighted * logits.levels[label];
    }
    const Floats scale = 1 / total, mean = first * scale;
    store(means + i * span + at, mean);
    store(variances + i * span + at, max(second * scale - mean * mean, Floats{}));
  });
}

void conclude(const Logits& logits) {
  for_each_vector(logits, [&](int64_t i, int at, Floats* lags) {
    Floats total{};
    for (int label = 0; label < logits.labels; ++label) total += lags[label] = odds(lags[label]);
    const Floats scale = 1 / total;
    for (int label = 0; label < logits.labels; ++label) {
      store(logits.fields + (i * logits.labels + label) * span + at, lags[label] * scale);
    }
  });
}

}  // namespace

const MixtureKernels& MixtureKernels::built_for(simd::DTOMO_KERNEL_ISA) {
  static constexpr MixtureKernels table{mixture::contenders, mixture::moments, mixture::conclude};
  return table;
}

}  // namespace dtomo::mixture
