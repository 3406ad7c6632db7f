#pragma once

#include <optional>
#include <vector>

#include "dtomo/mixture/kernels.h"
#include "dtomo/relax/relaxation.h"

namespace dtomo::mixture {

// The relaxation for several materials. Each pixel has a probability for each label,
//
//   p[k] ∝ exp(gain / 2 * blur(p[k]) + level[k] * the multipliers of the lines through it),
//
// where label 0 is air. Segments in which one label is certain are skipped, and so is the blur of a
// material where it is absent. What is not described here is as in relax::Relaxation.
class Mixture : public relax::Bands {
 public:
  // The sums are in the unit of the `levels`, which are those of the materials.
  Mixture(const relax::Projector& projector, const std::vector<float>& levels, Team& team);
  void aim(relax::PerLine sums, relax::PerLine variances, const relax::PerLine& weights,
           const std::vector<float>& levels);

  int materials() const { return static_cast<int>(channels_.size()); }

  // Probabilities are stored as an image for each material.
  void clear();
  void assign(const float* probabilities);
  void assign(const relax::RowSource& source);
  void refine(const Mixture& coarse);
  void blend(const std::vector<const Mixture*>& slices, const std::vector<float>& weights);

  void step(const relax::StepOptions& options);

  double rounded_misfit();
  bool meets_sums() { return rounded_misfit() == 0; }
  void read_rounded(uint8_t* labels) const;
  void read_probabilities(float* probabilities) const;

 private:
  static constexpr int64_t span = relax::segment_width;

  struct Channel {
    Channel(int height, int width)
        : now(height, width), before(height, width), extrapolated(now.slot_count()) {}
    relax::SoftImage now, before;
    relax::SlotValues extrapolated;
    std::optional<relax::SoftImage> blend;
  };
  struct Scratch {
    simd::Padded<float> row, fields;
    std::vector<uint8_t> marks;
    std::vector<relax::Segment> segments;
    std::vector<uint32_t> bits;
    std::vector<const float*> blurs;  // of each material, for each segment
  };

  template <class MakeWriter>
  void restart(MakeWriter make_writer);
  Logits logits(int64_t slot, int count);
  int list_rows(const std::vector<relax::Smoothing>& smoothings, const relax::StepOptions& options,
                int begin, int end, int32_t slot, Scratch& scratch);
  int settle(int32_t slot, int count, float limit, Scratch& scratch);
  void count_settled(const Band& band, int member);
  void sweep_band(const Band& band, int from, const float* steps, float sharpness, int to,
                  relax::Tally tally) override;
  void conclude(const Band& band, int from, const float* steps, float momentum) override;

  std::vector<Channel> channels_;
  // Sums and levels are divided by `scale_`, a power of two, so that tallies are exact and fit.
  std::vector<float> levels_, counted_levels_;  // with air's; and those in the settled sums
  float scale_ = 1;
  relax::SlotValues fields_, pulls_;
  std::vector<uint8_t> settled_, counted_;  // each segment's label, or 0 if it is not settled
  std::vector<Scratch> scratch_;
  int block_rows_;  // that are listed at once
  bool blended_ = false;
};

}  // namespace dtomo::mixture
