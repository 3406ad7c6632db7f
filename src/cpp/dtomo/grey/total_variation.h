#pragma once

#include <vector>

#include "dtomo/relax/projector.h"

namespace dtomo::grey {

// The least of
//
//   sum over readings of misfit² / (2 * variance) + sum over pixels of
//   (cost * |gradient| + price * value)
//
// over images from 0 to `upper`, by Chambolle and Pock's method. A reading of infinite variance is
// left out. The arrays are the caller's, so that a later stage can go on from them.
struct Problem {
  const float* sums;
  const float* variances;
  const float* costs;   // or null for 1
  const float* prices;  // or null for 0
  float upper;
  float* image;
  float* multipliers;  // one for each reading
  // Sinograms of which any multiples may be added to the sums, as for a scanner's unknown faults.
  const float* faults = nullptr;
  int fault_count = 0;
  const float* row_prices = nullptr;  // for all pixels of each row, besides their own
};

struct Steps {
  int count;
  int inner;       // of denoising, in each
  float strength;  // the image's step
  // Views see the same of an image at low frequencies, so there the multipliers' step is cut: as by
  // a ramp filter, which levels off at the frequency `knee`, in radians a cell.
  float knee;
  float pace;  // the multipliers' step times the image's: under 1 / norm(…)
  // Over 1, and under 2, each step goes on by this factor (Condat, 2013), and fewer are needed.
  float relaxation = 1;
};

void minimise(const relax::Projector& projector, const Problem& problem, const Steps& steps,
              Team& team, const Checkpoint& checkpoint);

// The greatest eigenvalue of the filtered forward and back projection, from below.
float norm(const relax::Projector& projector, float knee, Team& team);

}  // namespace dtomo::grey
