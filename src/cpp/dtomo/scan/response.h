// What a scanner reads for an image. scans/response.py has the formula.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

namespace dtomo::scan {

using Sinogram = std::vector<double>;  // lines of cells, end to end

struct Response {
  std::vector<double> levels;
  double pivot, bend, offset, tilt, blur, scatter, floor;

  bool clips() const;
};

// The parabola of beam hardening, as dtomo.Calibration has it. Past the knee it goes on straight.
class Curve {
 public:
  explicit Curve(const Response& response)
      : rate_(1 + response.bend * response.pivot),
        bend_(response.bend),
        offset_(response.offset),
        knee_((1 - least_slope) * rate_ / std::max(2 * bend_, 1e-300)) {}

  double reading(double sum) const {
    const double bent = std::min(sum, knee_);
    return offset_ + rate_ * sum - bend_ * bent * (2 * sum - bent);
  }

  double sum(double value) const {
    const double least = least_slope * rate_;
    const double square = rate_ * rate_ - 4 * bend_ * (value - offset_);
    if (square <= least * least) return knee_ + (value - reading(knee_)) / least;
    return 2 * (value - offset_) / (rate_ + std::sqrt(square));
  }

 private:
  static constexpr double least_slope = 0.2;  // over that in air

  double rate_, bend_, offset_, knee_;
};

// One line of cells.
class Detector {
 public:
  // The `width` of a cell is that at the axis, in the user's unit.
  Detector(int cells, double width);

  int cells() const { return cells_; }
  double width() const { return width_; }
  double place(int cell) const { return cells_ > 1 ? 2.0 * cell / (cells_ - 1) - 1 : -1; }

  // Under the wide Gaussian by which scatter spreads.
  Sinogram widened(const Sinogram& values) const;
  // Undoes a blur below 0, as Paganin's filter does.
  Sinogram unfringed(const Sinogram& readings, double blur) const;

 private:
  static constexpr double scatter_width = 0.12;  // of the detector
  static constexpr int orders = 9;               // of the cosines that so wide a Gaussian passes

  int cells_;
  double width_;
  std::vector<std::array<double, orders>> waves_;  // each times the root of its share
};

// An image's sums as an ideal scanner would read them, and what a real one spreads of those.
class Sums {
 public:
  Sums(const Detector& detector, Sinogram values);

  const Detector& detector() const { return detector_; }
  const Sinogram& values() const { return values_; }
  // What a unit of blur adds.
  const Sinogram& bends();
  // What a little scatter adds, for each unit.
  const Sinogram& halo();
  // What a little more adds, beyond this share.
  double scatter_rate(int64_t at, double share) {
    return are_logs_ ? halo()[at] / (1 - share * halo()[at]) : halo()[at];
  }
  // What the tilt, the blur and the scatter add.
  Sinogram spread(const Response& response);

 private:
  const Detector& detector_;
  Sinogram values_, bends_, halo_;
  bool are_logs_;  // of the light, which is then what spreads
};

Sinogram readings_of(const Response& response, Sums& sums);
// The inverse. Blur and scatter are those of some `sums` that are near the answer.
Sinogram sums_in(const Response& response, const Sinogram& readings, Sums& sums);
// A reading up to this is only a bound.
double clipped_below(const Response& response, const Sinogram& readings);

}  // namespace dtomo::scan
