#include "dtomo/scan/calibrator.h"

#include <algorithm>
#include <cmath>
#include <memory>

namespace dtomo::scan {
namespace {

// Sums and deviations stay below it, so that floats hold their squares.
constexpr double vast = 1e9;

}  // namespace

Calibrator::Calibrator(const relax::Projector& projector, Team& team, Detector detector,
                       Layout layout, std::vector<Scan> scans, Trust trust, Response response,
                       double misfit)
    : projector_(projector),
      team_(team),
      detector_(std::move(detector)),
      layout_(std::move(layout)),
      scans_(std::move(scans)),
      trust_(trust),
      response_(std::move(response)),
      misfit_(misfit) {}

std::vector<Sinogram> Calibrator::paths_through(const std::vector<uint8_t>& labels,
                                                const Checkpoint& checkpoint) const {
  const size_t pixels = labels.size();
  const std::unique_ptr<float[]> image(new float[pixels]);
  std::vector<float> lines(projector_.all_lines());
  std::vector<Sinogram> paths(response_.levels.size(), Sinogram(layout_.lines.size()));
  uint8_t label = 0;
  for (Sinogram& own : paths) {
    ++label;
    std::transform(labels.begin(), labels.end(), image.get(),
                   [=](uint8_t each) { return each == label ? 1.0f : 0.0f; });
    projector_.project(image.get(), lines.data(), team_, checkpoint);
    for (size_t i = 0; i < own.size(); ++i) own[i] = layout_.length * lines[layout_.lines[i]];
  }
  return paths;
}

std::vector<Sums> Calibrator::refit_to(const std::vector<std::vector<Sinogram>>& paths,
                                       const Refitting& how) {
  ResponseFit fit(response_);
  std::vector<Sums> sums;
  bool any_matter = false;
  for (size_t place = 0; place < paths.size(); ++place) {
    Sums& own = sums.emplace_back(sums_of(detector_, response_, paths[place]));
    fit.add(scans_.at(place), paths[place], own);
    any_matter |= std::any_of(own.values().begin(), own.values().end(),
                              [](double each) { return each != 0; });
  }
  misfit_ = fit.misfit();
  if (any_matter) response_ = fit.stepped(how);
  return sums;
}

// In pixels of the densest material. Lines that are no cells have no weight.
Calibrator::Targets Calibrator::targets(const Scan& scan, Sums& sums) const {
  const Sinogram ideal = sums_in(response_, scan.readings, sums);
  const double pixels = 1 / (response_.levels.back() * layout_.length);
  const double least = trust_.misfit_share * misfit_ * pixels;
  const int views = projector_.views(), lines = projector_.lines(0);
  const relax::PerLine blank(views, std::vector<float>(lines));
  Targets found{blank, blank, blank};
  const size_t per_view = ideal.size() / views;
  for (int view = 0; view < views; ++view) {
    for (size_t i = view * per_view; i < (view + 1) * per_view; ++i) {
      const int line = layout_.lines[i] - view * lines;
      const double noise = std::pow(trust_.absolute * pixels, 2) +
                           std::pow(trust_.relative * scan.readings[i] * pixels, 2);
      const double variance = std::max(noise, least * least) + std::pow(trust_.least_noise, 2);
      found.sums[view][line] = std::clamp(ideal[i] * pixels, -vast, vast);
      found.variances[view][line] = std::min(variance, vast * vast);
      found.weights[view][line] = scan.weights[i];
    }
  }
  return found;
}

void Calibrator::aim(relax::Relaxation& slice, const Scan& scan, Sums& sums) const {
  const Targets own = targets(scan, sums);
  slice.aim(own.sums, own.variances, own.weights);
}

void Calibrator::aim(mixture::Mixture& slice, const Scan& scan, Sums& sums) const {
  Targets own = targets(scan, sums);
  std::vector<float> shares;
  for (const double level : response_.levels) shares.push_back(level / response_.levels.back());
  slice.aim(std::move(own.sums), std::move(own.variances), own.weights, shares);
}

}  // namespace dtomo::scan
