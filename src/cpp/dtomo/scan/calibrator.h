#pragma once

#include <vector>

#include "dtomo/mixture/mixture.h"
#include "dtomo/relax/relaxation.h"
#include "dtomo/scan/fit.h"

namespace dtomo::scan {

// How a sinogram lies among a projector's lines.
struct Layout {
  std::vector<int32_t> lines;  // that of each reading, with the views end to end
  double length;               // the mean path through a cell whose native sum is 1
};

// How far a reading is trusted.
struct Trust {
  double absolute, relative;  // the noise
  double misfit_share;        // of the labels' misfit, which counts as noise if it is more
  double least_noise;         // in pixels
};

// Turns scans into the sums at which their relaxations aim, and fits the response to their labels.
// A slice is a relax::Relaxation or a mixture::Mixture, and each has its own scan.
class Calibrator {
 public:
  Calibrator(const relax::Projector& projector, Team& team, Detector detector, Layout layout,
             std::vector<Scan> scans, Trust trust, Response response, double misfit);

  const Response& response() const { return response_; }
  double misfit() const { return misfit_; }  // the root of its mean square, at the last refit

  template <class Slice>
  void aim(const std::vector<Slice*>& slices, const Checkpoint& checkpoint) {
    const bool needs_image = response_.blur != 0 || response_.scatter != 0 || response_.clips();
    for (size_t place = 0; place < slices.size(); ++place) {
      Sums sums = needs_image ? sums_of(detector_, response_, paths_in(*slices[place], checkpoint))
                              : Sums(detector_, Sinogram(layout_.lines.size()));
      aim(*slices[place], scans_.at(place), sums);
    }
  }

  // And then aims.
  template <class Slice>
  void refit(const std::vector<Slice*>& slices, const Refitting& how,
             const Checkpoint& checkpoint) {
    std::vector<std::vector<Sinogram>> paths;
    for (const Slice* slice : slices) paths.push_back(paths_in(*slice, checkpoint));
    std::vector<Sums> sums = refit_to(paths, how);
    for (size_t place = 0; place < slices.size(); ++place) {
      aim(*slices[place], scans_.at(place), sums[place]);
    }
  }

 private:
  struct Targets {
    relax::PerLine sums, variances, weights;
  };

  template <class Slice>
  std::vector<Sinogram> paths_in(const Slice& slice, const Checkpoint& checkpoint) const {
    std::vector<uint8_t> labels(size_t{1} * slice.height() * slice.width());
    slice.read_rounded(labels.data());
    return paths_through(labels, checkpoint);
  }

  std::vector<Sinogram> paths_through(const std::vector<uint8_t>& labels,
                                      const Checkpoint& checkpoint) const;
  // Returns each slice's sums under the response before.
  std::vector<Sums> refit_to(const std::vector<std::vector<Sinogram>>& paths, const Refitting& how);
  Targets targets(const Scan& scan, Sums& sums) const;
  void aim(relax::Relaxation& slice, const Scan& scan, Sums& sums) const;
  void aim(mixture::Mixture& slice, const Scan& scan, Sums& sums) const;

  const relax::Projector& projector_;
  Team& team_;
  Detector detector_;
  Layout layout_;
  std::vector<Scan> scans_;
  Trust trust_;
  Response response_;
  double misfit_;
};

}  // namespace dtomo::scan
