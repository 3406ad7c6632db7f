#include "dtomo/mixture/kernels.h"

#include "dtomo/simd/vector.h"

namespace dtomo::mixture {
namespace {

using namespace simd;

constexpr int64_t span = relax::segment_width;

template <int fixed>
struct Count {
  int given;
  operator int() const { return fixed ? fixed : given; }
};

// Calls use(labels) with a count that is known when compiling, if it is a usual one.
template <class Use>
inline void with_labels(int labels, Use use) {
  if (labels == 3) return use(Count<3>{labels});
  if (labels == 4) return use(Count<4>{labels});
  if (labels == 5) return use(Count<5>{labels});
  use(Count<0>{labels});
}

// Calls visit(segment, place, labels, levels, lags) for each vector, with how far each label is
// behind the lead.
template <class Visit>
[[gnu::flatten]] inline void for_each_vector(const Logits logits, Visit visit) {
  with_labels(logits.labels, [=](auto labels) {
    float levels[max_labels] = {};
    for (int label = 1; label < labels; ++label) levels[label] = logits.levels[label];
    for (int64_t i = 0; i < logits.pulls.count; ++i) {
      for (int at = 0; at < span; at += lanes) {
        const float* fields = logits.fields + i * labels * span + at;
        const Floats pull = load(logits.pulls.values + i * span + at);
        Floats lags[max_labels];
        lags[0] = load(fields);
        Floats lead = lags[0];
        for (int label = 1; label < labels; ++label) {
          lags[label] = load(fields + label * span) + levels[label] * pull;
          lead = max(lead, lags[label]);
        }
        for (int label = 0; label < labels; ++label) lags[label] = lead - lags[label];
        visit(i, at, labels, levels, lags);
      }
    }
  });
}

// Like exp(-sharpness * lag), but it reaches 0, so that pixels truly settle.
inline Floats odds(Floats lag, float sharpness) {
  Floats root = max(1 - lag * (0.1f * sharpness), Floats{});
  root *= root;
  root *= root;
  return root * root;
}

[[gnu::flatten]] void begin(const Neighbours& given, const Logits& given_logits) {
  const Neighbours near = given;
  const Logits logits = given_logits;
  const relax::Prior prior = near.prior;
  with_labels(logits.labels, [=](auto labels) {
    for (int64_t i = 0; i < logits.pulls.count; ++i) {
      const auto [row, column] = logits.pulls.segments[i];
      for (int at = 0; at < span; at += lanes) {
        Floats blurs[max_labels], air = splat(near.gain), mean{};
        if (prior.values) {
          air -= load(prior.values + row * prior.per_row + column * prior.per_column + at);
        }
        for (int label = 1; label < labels; ++label) {
          blurs[label] = load(near.blurs[i * (labels - 1) + label - 1] + at);
          air -= blurs[label];
          mean += logits.levels[label] * blurs[label];
        }
        mean *= 1 / near.gain;
        float* fields = logits.fields + i * labels * span + at;
        // Pixels beyond the image's edge must add nothing to any sum.
        store(fields, column + at + lane_indices() < near.width ? air : splat(1e6f));
        for (int label = 1; label < labels; ++label) {
          const float level = logits.levels[label];
          store(fields + label * span, blurs[label] + near.order * level * (2 * mean - level));
        }
        store(logits.pulls.values + i * span + at, Floats{});
      }
    }
  });
}

void contenders(const Logits& logits, float limit, uint32_t* bits) {
  for_each_vector(logits, [=](int64_t i, int at, auto labels, const float*, const Floats* lags) {
    uint32_t found = at ? bits[i] : 0;
    for (int label = 0; label < labels; ++label) {
      found |= uint32_t{greater_bits(splat(limit), lags[label]) != 0} << label;
    }
    bits[i] = found;
  });
}

void moments(const Logits& logits, float sharpness, float* means, float* variances) {
  for_each_vector(logits, [=](int64_t i, int at, auto labels, const float* levels, Floats* lags) {
    Floats total = odds(lags[0], sharpness), first{}, second{};
    for (int label = 1; label < labels; ++label) {
      const Floats own = odds(lags[label], sharpness);
      total += own;
      first += own * levels[label];
      second += own * (levels[label] * levels[label]);
    }
    const Floats scale = 1 / total, mean = first * scale;
    store(means + i * span + at, mean);
    store(variances + i * span + at, max(second * scale - mean * mean, Floats{}));
  });
}

void conclude(const Logits& logits, const Images* images, int slots_per_row, float momentum) {
  const relax::Segment* segments = logits.pulls.segments;
  for_each_vector(logits, [=](int64_t i, int at, auto labels, const float*, Floats* lags) {
    Floats total{};
    Floats each_odds[max_labels];
    for (int label = 0; label < labels; ++label) {
      each_odds[label] = odds(lags[label], 1);
      total += each_odds[label];
    }
    const Floats scale = 1 / total;
    const int place = segments[i].row * slots_per_row + segments[i].column / span;
    for (int label = 1; label < labels; ++label) {
      const Images& own = images[label - 1];
      if (own.slots[place] < relax::first_own_slot) continue;
      const Floats now = each_odds[label] * scale;
      const Floats before = load(own.old + own.old_slots[place] * span + at);
      store(own.now + own.slots[place] * span + at, now);
      store(own.extrapolated + own.slots[place] * span + at, now + momentum * (now - before));
    }
  });
}

}  // namespace

const MixtureKernels& MixtureKernels::built_for(simd::DTOMO_KERNEL_ISA) {
  static constexpr MixtureKernels table{mixture::begin, mixture::contenders, mixture::moments,
                                        mixture::conclude};
  return table;
}

}  // namespace dtomo::mixture
