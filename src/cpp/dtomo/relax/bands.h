#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "dtomo/relax/kernels.h"
#include "dtomo/relax/multipliers.h"
#include "dtomo/relax/projector.h"
#include "dtomo/team.h"

namespace dtomo::relax {

// Makes a reader of one material's probabilities. Each thread has its own, and asks it for rows.
using RowReader = std::function<const float*(int row)>;
using RowSource = std::function<RowReader(int material)>;

// What the relaxations for one material and for several share: the unsettled segments of an image,
// cut into bands for the threads, and the sweeps that fit the multipliers to the sums.
class Bands {
 public:
  virtual ~Bands() = default;

  int views() const { return projector_.views(); }
  int height() const { return height_; }
  int width() const { return width_; }

  // For each pixel, a logit for matter against air.
  void set_prior(const float* logits);
  // The same with one for each row, as for the columns of voxels in a cylinder.
  void set_row_prior(const float* logits);

  // Keeps this share of the multipliers, for a prior that has taken in what they said.
  void fade(float kept) { multipliers_.fade(kept); }
  // For each pixel, the sum of the multipliers of the lines through it.
  void read_pull(float* logits);

  // The pixels that the last step worked on.
  int64_t active_pixels() const;

 protected:
  // Consecutive rows, whose unsettled segments are stored together. A thread takes a whole band.
  struct alignas(64) Band {
    int begin, end;
    int32_t slot;  // its first
    int count = 0;
  };

  Bands(const Projector& projector, Team& team);

  template <class Job>
  void for_each_band(Job job) {
    team_.run(static_cast<int>(bands_.size()), members_ > 1,
              [&](int band, int member) { job(bands_[band], member); });
  }

  // Fits the multipliers in so many sweeps over all views, and concludes each band.
  void fit(int sweeps, const Newton& newton, float momentum);
  // That of the rounded image.
  float misfit_of(int view);

  const Projector& projector_;
  Team& team_;
  const int height_, width_;
  const int columns_;  // segments in a row
  const int members_;  // all of the team, or one
  Multipliers multipliers_;
  std::vector<Segment> segments_;  // for each slot
  std::vector<Band> bands_;
  Prior prior_{};

 private:
  // As Projector::sweep.
  virtual void sweep_band(const Band& band, int from, const float* steps, float sharpness, int to,
                          Tally tally) = 0;
  // Applies the last steps, and turns the logits into probabilities.
  virtual void conclude(const Band& band, int from, const float* steps, float momentum) = 0;

  float sweep(int from, const float* steps, float sharpness, int to, const Newton& newton);

  std::vector<float> prior_values_;
};

}  // namespace dtomo::relax
