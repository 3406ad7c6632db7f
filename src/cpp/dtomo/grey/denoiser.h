#pragma once

#include "dtomo/grey/kernels.h"
#include "dtomo/grey/total_variation.h"
#include "dtomo/simd/padded.h"

namespace dtomo::grey {

// The image's half of the solver: a step against the data's gradient, and then some of denoising.
// The flows go on from one to the next.
class Denoiser {
 public:
  Denoiser(const relax::Projector& projector, const Problem& problem, float strength);

  const float* image() const { return denoising_.image; }
  float* gradient() { return denoising_.noisy; }  // to be filled before each step

  // With so many rounds of so many steps of the flows.
  void step(float relaxation, int rounds, int steps, Team& team);

 private:
  void pass(GreyKernels::Pass kernel, int64_t begin, int64_t end) const;
  void sweep(int64_t begin, int64_t end, int steps, bool descends) const;
  void close_seam(int64_t seam, int steps) const;

  // The image is cut into blocks, so large that a pixel's neighbours are at most one block away.
  int64_t block_, blocks_;
  simd::Padded<float> image_, relaxed_, noisy_, right_, down_, deeper_;
  const float* row_prices_;
  Denoising denoising_;
  const GreyKernels& kernels_ = simd::kernels<GreyKernels>();
};

}  // namespace dtomo::grey
