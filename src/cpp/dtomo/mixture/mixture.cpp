#include "dtomo/mixture/mixture.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "dtomo/relax/planes.h"

namespace dtomo::mixture {
namespace {

using relax::empty_slot;
using relax::full_slot;
using relax::Segment;

constexpr int chunk = 64;  // segments that go through several passes while they are in the cache

const MixtureKernels& own_kernels() { return simd::kernels<MixtureKernels>(); }
const relax::RelaxKernels& shared_kernels() { return simd::kernels<relax::RelaxKernels>(); }

}  // namespace

Mixture::Mixture(const relax::Projector& projector, const std::vector<float>& levels, Team& team)
    : Bands(projector, team), fields_(2), pulls_(2) {
  if (levels.empty() || levels.size() >= max_labels)
    throw std::invalid_argument("too many materials, or none");
  channels_.reserve(levels.size());
  for (size_t i = 0; i < levels.size(); ++i) channels_.emplace_back(height(), width());
  const int slots = channels_[0].now.slot_count(), columns = channels_[0].now.columns();
  fields_ = relax::SlotValues(slots * (materials() + 1));
  pulls_ = relax::SlotValues(slots);
  counted_ = settled_ = std::vector<uint8_t>(slots);
  counted_levels_.resize(materials() + 1);
  scale_ = std::exp2(std::ceil(std::log2(*std::max_element(levels.begin(), levels.end()))));
  scratch_.assign(
      members_,
      {simd::Padded<float>((columns + 3) * span), simd::Padded<float>(materials() * columns * span),
       std::vector<uint8_t>(columns + 32), std::vector<Segment>(columns),
       std::vector<uint32_t>(columns), std::vector<int32_t>(materials() * columns)});
}

void Mixture::aim(relax::PerLine sums, relax::PerLine variances, const relax::PerLine& weights,
                  const std::vector<float>& levels) {
  if (levels.size() != channels_.size()) throw std::invalid_argument("each material needs a level");
  levels_.assign(1, 0);
  // A refit may take a level past the scale, and the tallies have room for that.
  for (const float level : levels) levels_.push_back(std::clamp(level / scale_, 0.0f, 1.4f));
  for (auto& view : sums) {
    for (float& sum : view) sum /= scale_;
  }
  for (auto& view : variances) {
    for (float& variance : view) variance /= scale_ * scale_;
  }
  multipliers_.aim(sums, variances, weights);
}

Logits Mixture::logits(int64_t slot, int count) {
  return {materials() + 1,
          levels_.data(),
          fields_.at(slot * (materials() + 1)),
          {&segments_[slot], pulls_.at(slot), count}};
}

void Mixture::blend(const std::vector<const Mixture*>& slices, const std::vector<float>& weights) {
  for (int material = 0; material < materials(); ++material) {
    std::vector<relax::WeightedImage> images;
    for (const Mixture* slice : slices) {
      if (slice->height() != height() || slice->width() != width())
        throw std::invalid_argument("the slices must have one size");
      const Channel& other = slice->channels_.at(material);
      images.push_back({other.now.slots(0), other.extrapolated.at(0), weights.at(images.size())});
    }
    auto& blend = channels_[material].blend;
    if (!blend) blend.emplace(height(), width());
    shared_kernels().blend(images.data(), static_cast<int>(images.size()),
                           height() * blend->columns(), blend->slots(0), blend->values().at(0));
  }
  blended_ = true;
}

void Mixture::step(const relax::StepOptions& given) {
  // With two labels this is the binary relaxation. The multipliers' steps are for a typical gap.
  relax::StepOptions options = given;
  const float gap = *std::max_element(levels_.begin(), levels_.end()) / materials();
  options.gain /= 2, options.newton.clip /= gap, options.newton.damping *= gap * gap;
  std::array<float, relax::max_radius + 1> taps{};
  const int radius = relax::blur_taps(options, taps);
  std::vector<relax::Smoothing> smoothings;
  for (Channel& each : channels_) {
    if (const int plane = projector_.plane()) {
      if (!each.blend) each.blend.emplace(height(), width());
      relax::blur_planes(each.now, each.extrapolated, plane, options, team_, *each.blend);
      blended_ = true;
    }
    std::swap(each.now, each.before);
    smoothings.push_back({(blended_ ? *each.blend : each.before).mirrored_slots(),
                          (blended_ ? each.blend->values() : each.extrapolated).at(0), taps.data(),
                          radius, 0, nullptr, width(), options.wake});
  }
  blended_ = false;
  for_each_band([&](Band& band, int member) {
    band.count = 0;
    for (int row = band.begin; row < band.end; ++row) {
      const int32_t slot = band.slot + band.count;
      const int count = list_row(smoothings, options, row, slot, scratch_[member]);
      projector_.back_all(multipliers_.values(), logits(slot, count).pulls);
      band.count += settle(slot, count, options.limit, scratch_[member]);
    }
  });
  count_settled();
  fit(options.sweeps, options.newton, options.momentum);
}

// Lists the segments of a row that may be unsettled from `slot` on, with their fields and no pull.
int Mixture::list_row(const std::vector<relax::Smoothing>& smoothings,
                      const relax::StepOptions& options, int row, int32_t slot, Scratch& scratch) {
  const int columns = channels_[0].now.columns();
  const float gain = options.gain,
              order = options.ordering * gain / (levels_.back() * levels_.back());
  std::fill(scratch.places.begin(), scratch.places.end(), -1);
  for (int material = 0; material < materials(); ++material) {
    const int count = shared_kernels().smooth(
        smoothings[material], row, row + 1, {scratch.row.data(), scratch.marks.data()},
        scratch.segments.data(), &scratch.fields[material * columns * span]);
    for (int i = 0; i < count; ++i)
      scratch.places[scratch.segments[i].column / span * materials() + material] =
          material * columns + i;
    std::copy_n(smoothings[material].slots[row], columns, channels_[material].now.slots(row));
  }
  int count = 0;
  for (int column = 0; column < columns; ++column) {
    const int32_t* places = &scratch.places[column * materials()];
    uint8_t& label = settled_[row * columns + column] = 0;
    if (*std::max_element(places, places + materials()) < 0) {
      for (int material = 0; material < materials(); ++material)
        label += (material + 1) * smoothings[material].slots[row][column];
      continue;
    }
    float air[span], *fields = logits(slot + count, 1).fields;
    for (int i = 0; i < span; ++i)
      air[i] = gain - (prior_.empty() ? 0 : prior_[(row * columns + column) * span + i]);
    for (int material = 0; material < materials(); ++material) {
      float* own = fields + (material + 1) * span;
      if (places[material] < 0) {
        std::fill_n(own, span, gain * smoothings[material].slots[row][column]);
      } else {
        std::copy_n(&scratch.fields[places[material] * span], span, own);
      }
      for (int i = 0; i < span; ++i) air[i] -= own[i];
    }
    if (order > 0) {
      float means[span] = {};
      for (int label = 1; label <= materials(); ++label) {
        for (int i = 0; i < span; ++i) means[i] += levels_[label] / gain * fields[label * span + i];
      }
      for (int label = 1; label <= materials(); ++label) {
        const float level = levels_[label];
        for (int i = 0; i < span; ++i)
          fields[label * span + i] += order * level * (2 * means[i] - level);
      }
    }
    // Pixels beyond the image's edge must add nothing to any sum.
    for (int i = width() - column * span; i < span; ++i) air[i] = 1e6f;
    std::copy_n(air, span, fields);
    std::fill_n(pulls_.at(slot + count), span, 0.0f);
    segments_[slot + count++] = {row, static_cast<int32_t>(column * span)};
  }
  return count;
}

// Settles the segments with one contender, and moves the others to the front. Returns their number.
int Mixture::settle(int32_t slot, int count, float limit, Scratch& scratch) {
  own_kernels().contenders(logits(slot, count), limit, scratch.bits.data());
  int kept = 0;
  for (int i = 0; i < count; ++i) {
    const auto [row, column] = segments_[slot + i];
    const uint32_t bits = scratch.bits[i];
    const bool open = bits & (bits - 1);
    for (int material = 0; material < materials(); ++material) {
      const bool contends = bits >> (material + 1) & 1;
      channels_[material].now.slots(row)[column / span] = !contends ? empty_slot
                                                          : open    ? slot + kept
                                                                    : full_slot;
      if (contends && !open)
        settled_[row * channels_[0].now.columns() + column / span] = material + 1;
    }
    if (!open) continue;
    if (kept < i) {
      std::copy_n(logits(slot + i, 1).fields, (materials() + 1) * span,
                  logits(slot + kept, 1).fields);
      std::copy_n(pulls_.at(slot + i), span, pulls_.at(slot + kept));
      segments_[slot + kept] = segments_[slot + i];
    }
    ++kept;
  }
  return kept;
}

// Brings the sums of the settled segments up to date.
void Mixture::count_settled() {
  if (std::exchange(counted_levels_, levels_) != levels_) {
    multipliers_.forget_settled();
    std::fill(counted_.begin(), counted_.end(), 0);
  }
  Segment segments[chunk];
  alignas(64) float values[chunk * span];
  int count = 0;
  const int columns = channels_[0].now.columns();
  const auto add = [&](int place, float level) {
    segments[count] = {place / columns, static_cast<int32_t>(place % columns * span)};
    std::fill_n(values + count * span, span, level);
    if (++count == chunk) multipliers_.add_settled({segments, values, std::exchange(count, 0)});
  };
  for (int place = 0; place < height() * columns; ++place) {
    if (counted_[place] == settled_[place]) continue;
    // Apart, so that what is taken off is just what was added.
    if (counted_[place]) add(place, -levels_[counted_[place]]);
    if ((counted_[place] = settled_[place])) add(place, levels_[settled_[place]]);
  }
  multipliers_.add_settled({segments, values, count});
}

void Mixture::sweep_band(const Band& band, int from, const float* steps, float sharpness, int to,
                         relax::Tally tally) {
  alignas(64) float means[chunk * span], variances[chunk * span];
  for (int first = 0; first < band.count; first += chunk) {
    const Logits some = logits(band.slot + first, std::min(chunk, band.count - first));
    projector_.back(from, steps, some.pulls);
    own_kernels().moments(some, sharpness, means, variances);
    projector_.forward_pair(to, {some.pulls.segments, means, some.pulls.count}, variances, tally);
  }
}

void Mixture::conclude(const Band& band, int from, const float* steps, float momentum) {
  projector_.back(from, steps, logits(band.slot, band.count).pulls);
  const int labels = materials() + 1;
  alignas(64) float probabilities[max_labels * span];
  for (int32_t slot = band.slot; slot < band.slot + band.count; ++slot) {
    Logits one = logits(slot, 1);
    one.fields = std::copy_n(one.fields, labels * span, probabilities) - labels * span;
    own_kernels().conclude(one);
    const auto [row, column] = segments_[slot];
    for (int material = 0; material < materials(); ++material) {
      Channel& channel = channels_[material];
      if (channel.now.slots(row)[column / span] != slot) continue;
      const float* now = probabilities + (material + 1) * span;
      const float* before = channel.before.values().at(channel.before.slots(row)[column / span]);
      float ahead[span];
      for (int i = 0; i < span; ++i) ahead[i] = now[i] + momentum * (now[i] - before[i]);
      std::copy_n(now, span, channel.now.values().at(slot));
      std::copy_n(ahead, span, channel.extrapolated.at(slot));
    }
  }
}

double Mixture::rounded_misfit() {
  double misfit = 0;
  for (int view = 0; view < views(); ++view) misfit += misfit_of(view);
  return misfit * scale_;
}

}  // namespace dtomo::mixture
