#include "dtomo/relax/bands.h"

#include <algorithm>

namespace dtomo::relax {
namespace {

// Enough work for several threads to gain on one: pixels, times their cost, times the views.
bool is_large(const Projector& projector) {
  const int64_t pixels = int64_t{projector.height()} * projector.width();
  return pixels * projector.cost() * std::min(projector.views(), 8) >= 360'000;
}

}  // namespace

Bands::Bands(const Projector& projector, Team& team)
    : projector_(projector),
      team_(team),
      height_(projector.height()),
      width_(projector.width()),
      columns_((width_ + segment_width - 1) / segment_width),
      members_(is_large(projector) ? team.size() : 1),
      multipliers_(projector, members_),
      segments_(first_own_slot + height_ * columns_) {
  const int bands =
      members_ == 1 ? 1 : std::min(std::clamp(height_ / 64, 4, 12) * members_, Team::max_parts);
  const int64_t strips = (height_ + strip_rows - 1) / strip_rows;
  for (int64_t band = 0; band < bands; ++band) {
    const int begin = static_cast<int>(strips * band / bands) * strip_rows;
    const int end = std::min(static_cast<int>(strips * (band + 1) / bands) * strip_rows, height_);
    if (begin < end) bands_.push_back({begin, end, first_own_slot + begin * columns_});
  }
}

void Bands::set_prior(const float* logits) {
  const int64_t padded = columns_ * segment_width;
  prior_values_.assign(height_ * padded, 0);
  for (int64_t row = 0; row < height_; ++row) {
    std::copy_n(logits + row * width_, width_, &prior_values_[row * padded]);
  }
  prior_ = {prior_values_.data(), padded, 1};
}

void Bands::set_row_prior(const float* logits) {
  prior_values_.resize(int64_t{height_} * segment_width);
  for (int64_t row = 0; row < height_; ++row) {
    std::fill_n(&prior_values_[row * segment_width], segment_width, logits[row]);
  }
  prior_ = {prior_values_.data(), segment_width, 0};
}

void Bands::read_pull(float* logits) {
  for_each_band([&](Band& band, int) {
    std::vector<Segment> segments(columns_);
    simd::Padded<float> values;
    for (int row = band.begin; row < band.end; ++row) {
      for (int i = 0; i < columns_; ++i) segments[i] = {row, i * segment_width};
      values.assign(columns_ * segment_width);
      projector_.back_all(multipliers_.values(), {segments.data(), values.data(), columns_});
      std::copy_n(values.data(), width_, logits + int64_t{row} * width_);
    }
  });
}

int64_t Bands::active_pixels() const {
  int64_t segments = 0;
  for (const Band& band : bands_) segments += band.count;
  return segments * segment_width;
}

void Bands::fit(int sweeps, const Newton& newton, float momentum) {
  // A view's step is applied by the pass that measures the next.
  int last = 0;
  const float* steps = multipliers_.no_steps();
  for (int round = 0; round < sweeps; ++round) {
    for (int view = 0; view < views(); ++view) {
      sweep(last, steps, 1, view, newton);
      last = view;
      steps = multipliers_.steps(view);
    }
  }
  for_each_band([&](Band& band, int) { conclude(band, last, steps, momentum); });
}

float Bands::misfit_of(int view) {
  return sweep(view, multipliers_.no_steps(), 1e20f, view, {0, 1, 0, 0});
}

float Bands::sweep(int from, const float* steps, float sharpness, int to, const Newton& newton) {
  for_each_band([&](Band& band, int member) {
    sweep_band(band, from, steps, sharpness, to, multipliers_.tally(member));
  });
  return multipliers_.fit(to, std::min(members_, team_.working()), newton);
}

}  // namespace dtomo::relax
