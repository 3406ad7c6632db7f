#include "dtomo/scan/response.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace dtomo::scan {
namespace {

constexpr double most_log = 8;  // greater readings are in some other unit than the log of the light

}  // namespace

bool Response::clips() const { return floor > -std::numeric_limits<double>::infinity(); }

Detector::Detector(int cells, double width) : cells_(cells), width_(width), waves_(cells) {
  const double pi = std::acos(-1.0);
  std::array<double, orders> roots{};
  for (int order = 0; order < std::min(orders, cells); ++order) {
    const double share = std::exp(-std::pow(pi * scatter_width * order, 2) / 2);
    roots[order] = std::sqrt(share * (order > 0 ? 2 : 1) / cells);
  }
  for (int cell = 0; cell < cells; ++cell) {
    const double first = std::cos(pi * (cell + 0.5) / cells);
    double before = first, cosine = 1;  // by Chebyshev's recurrence
    for (int order = 0; order < orders; ++order) {
      waves_[cell][order] = roots[order] * cosine;
      const double next = 2 * first * cosine - before;
      before = cosine;
      cosine = next;
    }
  }
}

Sinogram Detector::widened(const Sinogram& values) const {
  Sinogram found(values.size());
  for (size_t first = 0; first < values.size(); first += cells_) {
    std::array<double, orders> amounts{};
    for (int cell = 0; cell < cells_; ++cell) {
      for (int k = 0; k < orders; ++k) amounts[k] += values[first + cell] * waves_[cell][k];
    }
    for (int cell = 0; cell < cells_; ++cell) {
      double total = 0;
      for (int k = 0; k < orders; ++k) total += amounts[k] * waves_[cell][k];
      found[first + cell] = total;
    }
  }
  return found;
}

// A blur is tridiagonal, so Thomas's algorithm inverts it.
Sinogram Detector::unfringed(const Sinogram& readings, double blur) const {
  const double side = blur / (width_ * width_);
  std::vector<double> pivots(cells_);
  for (int cell = 0; cell < cells_; ++cell) {
    const int neighbours = (cell > 0) + (cell + 1 < cells_);
    pivots[cell] = 1 - neighbours * side - (cell > 0 ? side * side / pivots[cell - 1] : 0);
  }
  Sinogram found = readings;
  for (size_t first = 0; first < found.size(); first += cells_) {
    double* line = &found[first];
    for (int cell = 1; cell < cells_; ++cell) {
      line[cell] -= side / pivots[cell - 1] * line[cell - 1];
    }
    for (int cell = cells_ - 1; cell >= 0; --cell) {
      const double next = cell + 1 < cells_ ? line[cell + 1] : 0;
      line[cell] = (line[cell] - side * next) / pivots[cell];
    }
  }
  return found;
}

Sums::Sums(const Detector& detector, Sinogram values)
    : detector_(detector),
      values_(std::move(values)),
      are_logs_(std::all_of(values_.begin(), values_.end(),
                            [](double each) { return each < most_log; })) {}

const Sinogram& Sums::bends() {
  if (!bends_.empty()) return bends_;
  bends_.resize(values_.size());
  const int cells = detector_.cells();
  const double scale = 1 / (detector_.width() * detector_.width());
  for (size_t first = 0; first < values_.size(); first += cells) {
    const double* line = &values_[first];
    for (int cell = 0; cell < cells; ++cell) {
      const double beside = line[std::max(cell - 1, 0)] + line[std::min(cell + 1, cells - 1)];
      bends_[first + cell] = scale * (beside - 2 * line[cell]);
    }
  }
  return bends_;
}

const Sinogram& Sums::halo() {
  if (!halo_.empty()) return halo_;
  Sinogram own = values_;
  if (are_logs_) {
    for (double& each : own) each = each > 0 ? std::exp(-each) : 1;
  }
  halo_ = detector_.widened(own);
  for (size_t i = 0; i < own.size(); ++i) {
    halo_[i] = are_logs_ ? 1 - std::max(halo_[i], 0.0) / own[i] : halo_[i] - own[i];
  }
  return halo_;
}

Sinogram Sums::spread(const Response& response) {
  Sinogram found(values_.size());
  const int cells = detector_.cells();
  for (int cell = 0; cell < cells; ++cell) found[cell] = response.tilt * detector_.place(cell);
  for (size_t first = cells; first < found.size(); first += cells) {
    std::copy_n(found.begin(), cells, &found[first]);
  }
  if (response.blur != 0) {
    const Sinogram& unit = bends();
    for (size_t i = 0; i < found.size(); ++i) found[i] += response.blur * unit[i];
  }
  if (const double share = response.scatter; share != 0) {
    // It is light that spreads, so deep shadows gain the most.
    const Sinogram& unit = halo();
    for (size_t i = 0; i < found.size(); ++i) {
      found[i] += are_logs_ ? -std::log(1 - share * unit[i]) : share * unit[i];
    }
  }
  return found;
}

Sinogram readings_of(const Response& response, Sums& sums) {
  const Curve curve(response);
  Sinogram found = sums.spread(response);
  for (size_t i = 0; i < found.size(); ++i) {
    found[i] = std::max(curve.reading(sums.values()[i]) + found[i], response.floor);
  }
  return found;
}

Sinogram sums_in(const Response& response, const Sinogram& readings, Sums& sums) {
  if (response.blur < 0) {  // fringes can be smoothed away, with no image
    Response plain = response;
    plain.blur = 0;
    return sums_in(plain, sums.detector().unfringed(readings, response.blur), sums);
  }
  const Curve curve(response);
  const double clipped = clipped_below(response, readings);
  Sinogram found = sums.spread(response);
  for (size_t i = 0; i < found.size(); ++i) {
    found[i] = curve.sum(readings[i] - found[i]);
    if (readings[i] <= clipped) found[i] = std::min(found[i], sums.values()[i]);
  }
  return found;
}

double clipped_below(const Response& response, const Sinogram& readings) {
  if (!response.clips()) return response.floor;
  double greatest = 0;
  for (const double each : readings) greatest = std::max(greatest, std::abs(each));
  return response.floor + std::numeric_limits<float>::epsilon() * greatest;
}

}  // namespace dtomo::scan
