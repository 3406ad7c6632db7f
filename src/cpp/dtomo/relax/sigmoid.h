// For kernels.cpp files only: see simd/vector.h.
#pragma once

#include "dtomo/relax/kernels.h"
#include "dtomo/simd/vector.h"

namespace dtomo::relax {
namespace {

using namespace simd;

struct Soft {
  Floats probability;
  Floats slope;
};

inline Floats tail_of(Floats logit, float sharpness) {
  return max(1 - abs(logit) * (sharpness / saturation), Floats{});
}

inline Soft from_tail(Floats logit, Floats tail, float unit) {
  const Floats slope = (tail * tail) * (tail * (unit * 2 / saturation));
  const Floats lesser = slope * (tail * (saturation / 4));
  return {logit > 0 ? unit - lesser : lesser, slope};
}

// A sigmoid whose tails are quartics: within 0.03 of the logistic function, with the same slope at
// zero. It needs no exponential and no division, and it reaches 0 and 1, so pixels truly settle.
// Both results are multiplied by `unit`.
inline Soft sigmoid(Floats logit, float sharpness, float unit) {
  return from_tail(logit, tail_of(logit, sharpness), unit);
}

}  // namespace
}  // namespace dtomo::relax
