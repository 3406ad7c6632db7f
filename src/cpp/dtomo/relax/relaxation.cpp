#include "dtomo/relax/relaxation.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "dtomo/relax/pieces.h"
#include "dtomo/relax/planes.h"

namespace dtomo::relax {
namespace {

const RelaxKernels& kernels() { return simd::kernels<RelaxKernels>(); }

}  // namespace

int blur_taps(const StepOptions& options, std::array<float, max_radius + 1>& taps) {
  const float deviation = options.blur, reach = (options.stiffness > 0 ? 3.6f : 2.4f) * deviation;
  const int radius = static_cast<int>(std::min<float>(std::ceil(reach), max_radius));
  float total = taps[0] = 1;
  for (int i = 1; i <= radius; ++i) {
    const float square = i * i / (deviation * deviation);
    taps[i] =
        std::exp(-0.5f * i * i / (deviation * deviation)) * (1 - options.stiffness * square / 3);
    total += 2 * taps[i];
  }
  for (int i = 0; i <= radius; ++i) taps[i] *= std::sqrt(options.gain / options.density) / total;
  return radius;
}

Relaxation::Relaxation(const Projector& projector, const PerLine& sums, const PerLine& variances,
                       Team& team, const PerLine& weights)
    : Relaxation(projector, team) {
  aim(sums, variances, weights);
  multipliers_.reset();
}

Relaxation::Relaxation(const Projector& projector, Team& team)
    : Bands(projector, team),
      now_(height_, width_),
      before_(height_, width_),
      logits_(now_.slot_count()),
      extrapolated_(now_.slot_count()) {
  const size_t columns = columns_;
  scratch_.assign(members_, {simd::Padded<float>((columns + 3) * segment_width),
                             std::vector<uint8_t>(columns + 32)});
}

Batch Relaxation::batch(const Band& band) {
  return {segments_.data() + band.slot, logits_.at(0) + int64_t{band.slot} * segment_width,
          band.count};
}

template <class MakeWriter>
void Relaxation::restart(MakeWriter make_writer) {
  std::swap(now_, before_);
  met_ = false;
  for_each_band([&](Band& band, int member) {
    const int32_t first = band.slot;
    int32_t slot = first;
    const auto write_row = make_writer();
    for (int row = band.begin; row < band.end; ++row) slot = write_row(row, slot);
    std::copy_n(now_.values().at(first), int64_t{slot - first} * segment_width,
                extrapolated_.at(first));
    band.count = 0;
    count_settled(band, member);
  });
  multipliers_.reset();
}

void Relaxation::clear() {
  restart([&] {
    return [&](int row, int32_t slot) {
      std::fill_n(now_.slots(row), now_.columns(), empty_slot);
      return slot;
    };
  });
}

void Relaxation::assign(const float* probabilities) {
  assign([&](int) { return [&](int64_t row) { return probabilities + row * width(); }; });
}

void Relaxation::assign(const RowSource& source) {
  restart([&] {
    return [this, read = source(0)](int row, int32_t slot) {
      return now_.write_row(read(row), row, slot);
    };
  });
}

void Relaxation::refine(const Relaxation& coarse) {
  if (&coarse == this || coarse.height() != (height() + 1) / 2 ||
      coarse.width() != (width() + 1) / 2) {
    throw std::invalid_argument("the coarse relaxation must have half the size");
  }
  restart([&] {
    return [&](int row, int32_t slot) { return now_.enlarge_row(coarse.now_, row, slot); };
  });
}

void Relaxation::blend(const std::vector<const Relaxation*>& slices,
                       const std::vector<float>& weights) {
  if (std::find(slices.begin(), slices.end(), this) == slices.end()) {
    throw std::invalid_argument("a blend includes its own slice");
  }
  std::vector<WeightedImage> images;
  for (const Relaxation* slice : slices) {
    if (slice->height() != height() || slice->width() != width()) {
      throw std::invalid_argument("the slices must have one size");
    }
    images.push_back({slice->now_.slots(0), slice->extrapolated_.at(0), weights.at(images.size())});
  }
  if (!blend_) blend_.emplace(height(), width());
  kernels().blend(images.data(), static_cast<int>(images.size()), height() * now_.columns(),
                  blend_->slots(0), blend_->values().at(0));
  blended_ = true;
}

void Relaxation::step(const StepOptions& options) {
  if (const int plane = projector_.plane()) {
    if (!blend_) blend_.emplace(height(), width());
    blur_planes(now_, extrapolated_, plane, options, team_, *blend_);
    blended_ = true;
  }
  met_ = false;
  renew_logits(options);
  fit(options.sweeps, options.newton, options.momentum);
}

void Relaxation::sweep_band(const Band& band, int from, const float* steps, float sharpness, int to,
                            Tally tally) {
  projector_.sweep(from, steps, batch(band), sharpness, to, tally);
}

void Relaxation::conclude(const Band& band, int from, const float* steps, float momentum) {
  projector_.back(from, steps, batch(band));
  kernels().conclude(batch(band), before_.slots(0), columns_, before_.values().at(0), momentum,
                     now_.values().at(band.slot), extrapolated_.at(band.slot));
}

void Relaxation::renew_logits(const StepOptions& options) {
  std::swap(now_, before_);
  std::array<float, max_radius + 1> taps{};
  const bool blended = std::exchange(blended_, false);
  const Smoothing smoothing{(blended ? *blend_ : before_).mirrored_slots(),
                            (blended ? blend_->values() : extrapolated_).at(0),
                            taps.data(),
                            blur_taps(options, taps),
                            -0.5f * options.gain,
                            prior_,
                            width(),
                            options.wake};
  // So many rows go through all three passes while they are in the first-level cache.
  const int rows = std::max(256 / now_.columns(), 1);
  for_each_band([&](Band& band, int member) {
    const RowScratch scratch{scratch_[member].row.data(), scratch_[member].marks.data()};
    band.count = 0;
    for (int begin = band.begin; begin < band.end; begin += rows) {
      const int end = std::min(begin + rows, band.end);
      const int32_t slot = band.slot + band.count;
      Segment* segments = &segments_[slot];
      float* logits = logits_.at(slot);
      const int count = kernels().smooth(smoothing, begin, end, scratch, segments, logits);
      projector_.back_all(multipliers_.values(), {segments, logits, count});
      std::copy(before_.slots(begin), before_.slots(end), now_.slots(begin));
      band.count +=
          kernels().settle(segments, logits, count, width(), options.limit, slot, now_.slots(0));
    }
    count_settled(band, member);
  });
}

// Brings the sums of the full segments up to date, from before_ to now_.
void Relaxation::count_settled(const Band& band, int member) {
  Pieces changes([&](Batch batch) { multipliers_.add_settled(batch, member); });
  const int columns = now_.columns();
  for (int row = band.begin; row < band.end; ++row) {
    const int32_t *now = now_.slots(row), *before = before_.slots(row);
    const auto change = [&](int i) { return (now[i] == full_slot) - (before[i] == full_slot); };
    int any = 0;
    for (int i = 0; i < columns; ++i) any |= change(i);
    for (int i = 0; any && i < columns; ++i) {
      const int column = i * segment_width;
      if (change(i) != 0) changes.add({row, column}, change(i), width() - column);
    }
  }
  changes.flush();
}

double Relaxation::rounded_misfit() {
  double misfit = 0;
  for (int view = 0; !met_ && view < projector_.views(); ++view) misfit += misfit_of(view);
  return misfit;
}

bool Relaxation::meets_sums() {
  for (int view = 0; !met_ && view < projector_.views(); ++view) {
    if (misfit_of(view) != 0) return false;
  }
  return met_ = true;
}

template <class T, class Convert>
void Relaxation::read(T* pixels, Convert convert) const {
  team_.run(static_cast<int>(bands_.size()), members_ > 1, [&](int band, int) {
    now_.read(pixels, convert, bands_[band].begin, bands_[band].end);
  });
}

void Relaxation::read_rounded(uint8_t* image) const {
  read(image, [](float probability) { return probability > 0.5f; });
}

void Relaxation::read_probabilities(float* probabilities) const {
  read(probabilities, [](float probability) { return probability; });
}

std::vector<Doubt> Relaxation::doubts(float limit) const {
  std::vector<Doubt> found;
  for (const Band& band : bands_) {
    const int32_t first = band.slot;
    for (int32_t slot = first; slot < first + band.count; ++slot) {
      const auto [row, column] = segments_[slot];
      for (int lane = 0; lane < std::min(segment_width, width() - column); ++lane) {
        const float logit = logits_.at(slot)[lane];
        if (std::abs(logit) < limit) found.push_back({row, column + lane, logit});
      }
    }
  }
  return found;
}

}  // namespace dtomo::relax
