#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "dtomo/relax/bands.h"
#include "dtomo/relax/kernels.h"
#include "dtomo/relax/multipliers.h"
#include "dtomo/relax/projector.h"
#include "dtomo/relax/soft_image.h"
#include "dtomo/team.h"

namespace dtomo::relax {

struct StepOptions {
  float blur;      // the Gaussian's standard deviation, in pixels
  float gain;      // of the smoothness field
  float momentum;  // extrapolates the probabilities that the next step blurs
  int sweeps;      // over all views
  bool wake;       // whether the multipliers may unsettle segments far from any boundary
  float limit;     // the logit beyond which a pixel counts as settled
  Newton newton;
  // At 1 the blur has no second moment: it evens out a boundary's bends, and shrinks nothing.
  float stiffness = 0;
  // For several materials: how far a pixel prefers the levels near the mean of its neighbours'. At
  // 0 a level between two others cannot appear where no neighbour has it.
  float ordering = 0;
  // The share of a full region's pixels that can be set, as for the sites of a crystal.
  float density = 1;
};

// The taps of the blur from its centre outwards, such that two passes multiply by the gain. Returns
// the radius.
int blur_taps(const StepOptions& options, std::array<float, max_radius + 1>& taps);

struct Doubt {
  int32_t row;
  int32_t column;
  float logit;
};

// A probability for each pixel,
//
//   p = sigmoid(gain * (blur(p) - 1/2) + prior + the multipliers of the lines through it),
//
// at one resolution. A step renews the smoothness field and refits the multipliers to the sums; the
// caller decides on the blur and the gain. Segments whose pixels are all 0 or all 1 are skipped.
class Relaxation : public Bands {
 public:
  // See Multipliers::aim.
  Relaxation(const Projector& projector, const PerLine& sums, const PerLine& variances, Team& team,
             const PerLine& weights = {});
  // No line counts until it is aimed.
  Relaxation(const Projector& projector, Team& team);

  // Other sums for the steps to come. The image and the multipliers stay.
  void aim(const PerLine& sums, const PerLine& variances, const PerLine& weights = {}) {
    multipliers_.aim(sums, variances, weights);
    met_ = false;
  }

  // All of these forget the multipliers. `coarse` has half the height and width, rounded up.
  void clear();
  void assign(const float* probabilities);
  void assign(const RowSource& source);
  void refine(const Relaxation& coarse);

  // Makes the next step blur this weighted mean in place of its own image, which must be part of
  // it. That is how the slices of a volume are smoothed across.
  void blend(const std::vector<const Relaxation*>& slices, const std::vector<float>& weights);

  void step(const StepOptions& options);

  // What follows describes the last step. Rounding takes probabilities above one half to 1.
  double rounded_misfit();
  bool meets_sums();
  void read_rounded(uint8_t* image) const;
  void read_probabilities(float* probabilities) const;
  std::vector<Doubt> doubts(float limit) const;

 private:
  struct Scratch {
    simd::Padded<float> row;
    std::vector<uint8_t> marks;
  };

  template <class MakeWriter>
  void restart(MakeWriter make_writer);
  template <class T, class Convert>
  void read(T* pixels, Convert convert) const;
  Batch batch(const Band& band);
  void renew_logits(const StepOptions& options);
  void count_settled(const Band& band, int member);
  void sweep_band(const Band& band, int from, const float* steps, float sharpness, int to,
                  Tally tally) override;
  void conclude(const Band& band, int from, const float* steps, float momentum) override;

  SoftImage now_, before_;
  SlotValues logits_, extrapolated_;  // in the slots of now_
  std::vector<Scratch> scratch_;      // for each member of the team
  std::optional<SoftImage> blend_;
  bool blended_ = false;
  bool met_ = false;  // the last step is known to meet the sums
};

}  // namespace dtomo::relax
