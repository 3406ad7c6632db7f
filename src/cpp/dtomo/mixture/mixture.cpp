#include "dtomo/mixture/mixture.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>
#include <utility>

#include "dtomo/relax/pieces.h"
#include "dtomo/relax/planes.h"

namespace dtomo::mixture {
namespace {

using relax::Batch;
using relax::empty_slot;
using relax::full_slot;
using relax::Segment;

constexpr int block_segments = 128;  // go through several passes while they are in the cache

const MixtureKernels& own_kernels() { return simd::kernels<MixtureKernels>(); }
const relax::RelaxKernels& shared_kernels() { return simd::kernels<relax::RelaxKernels>(); }

}  // namespace

Mixture::Mixture(const relax::Projector& projector, const std::vector<float>& levels, Team& team)
    : Bands(projector, team), fields_(2), pulls_(2) {
  if (levels.empty() || levels.size() >= max_labels) {
    throw std::invalid_argument("too many materials, or none");
  }
  channels_.reserve(levels.size());
  for (size_t i = 0; i < levels.size(); ++i) channels_.emplace_back(height(), width());
  const int slots = channels_[0].now.slot_count(), columns = channels_[0].now.columns();
  fields_ = relax::SlotValues(slots * (materials() + 1));
  pulls_ = relax::SlotValues(slots);
  counted_ = settled_ = std::vector<uint8_t>(slots);
  counted_levels_.resize(materials() + 1);
  scale_ = std::exp2(std::ceil(std::log2(*std::max_element(levels.begin(), levels.end()))));
  levels_.assign(levels.size() + 1, 0);
  block_rows_ = std::max(block_segments / columns, 1);
  const int block = block_rows_ * columns;
  scratch_.assign(
      members_,
      {simd::Padded<float>((columns + 3) * span), simd::Padded<float>(materials() * block * span),
       std::vector<uint8_t>(columns + 32), std::vector<Segment>(block),
       std::vector<uint32_t>(block), std::vector<const float*>(materials() * block)});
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
      if (slice->height() != height() || slice->width() != width()) {
        throw std::invalid_argument("the slices must have one size");
      }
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
  options.gain /= 2;
  options.newton.clip /= gap;
  options.newton.damping *= gap * gap;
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
                          (blended_ ? each.blend->values() : each.extrapolated).at(0),
                          taps.data(),
                          radius,
                          0,
                          {},
                          width(),
                          options.wake});
  }
  blended_ = false;
  if (std::exchange(counted_levels_, levels_) != levels_) {
    multipliers_.forget_settled();
    std::fill(counted_.begin(), counted_.end(), 0);
  }
  for_each_band([&](Band& band, int member) {
    band.count = 0;
    for (int begin = band.begin; begin < band.end; begin += block_rows_) {
      const int32_t slot = band.slot + band.count;
      const int end = std::min(begin + block_rows_, band.end);
      const int count = list_rows(smoothings, options, begin, end, slot, scratch_[member]);
      projector_.back_all(multipliers_.values(), logits(slot, count).pulls);
      band.count += settle(slot, count, options.limit, scratch_[member]);
    }
    count_settled(band, member);
  });
  fit(options.sweeps, options.newton, options.momentum);
}

// Lists the segments of some rows that may be unsettled from `slot` on, with their fields and no
// pull. Returns their number.
int Mixture::list_rows(const std::vector<relax::Smoothing>& smoothings,
                       const relax::StepOptions& options, int begin, int end, int32_t slot,
                       Scratch& scratch) {
  const int materials = this->materials(), columns = columns_, block = block_rows_ * columns;
  const float** blurs = scratch.blurs.data();
  std::fill_n(blurs, (end - begin) * columns * materials, nullptr);
  for (int material = 0; material < materials; ++material) {
    float* found = &scratch.fields[material * block * span];
    const int count = shared_kernels().smooth(smoothings[material], begin, end,
                                              {scratch.row.data(), scratch.marks.data()},
                                              scratch.segments.data(), found);
    for (int i = 0; i < count; ++i) {
      const auto [row, column] = scratch.segments[i];
      blurs[((row - begin) * columns + column / span) * materials + material] = found + i * span;
    }
    std::copy_n(smoothings[material].slots[begin], (end - begin) * columns,
                channels_[material].now.slots(begin));
  }

  float settled_blurs[relax::first_own_slot][span] = {};
  std::fill_n(settled_blurs[full_slot], span, options.gain);
  const int32_t* slots[max_labels];
  for (int material = 0; material < materials; ++material) {
    slots[material] = smoothings[material].slots[begin];
  }
  int count = 0;
  for (int row = begin, place = 0; row < end; ++row) {
    for (int column = 0; column < columns; ++column, ++place) {
      bool open = false;
      int label = 0;
      for (int material = 0; material < materials; ++material) {
        const float* own = blurs[place * materials + material];
        const bool full = slots[material][place] == full_slot;
        blurs[count * materials + material] = own ? own : settled_blurs[full];
        open |= own != nullptr;
        label += full * (material + 1);
      }
      settled_[begin * columns + place] = open ? 0 : label;
      if (open) segments_[slot + count++] = {row, static_cast<int32_t>(column * span)};
    }
  }
  const float order = options.ordering * options.gain / (levels_.back() * levels_.back());
  own_kernels().begin({blurs, options.gain, order, prior_, width()}, logits(slot, count));
  return count;
}

// Settles the segments with one contender, and moves the others to the front. Returns their number.
int Mixture::settle(int32_t slot, int count, float limit, Scratch& scratch) {
  own_kernels().contenders(logits(slot, count), limit, scratch.bits.data());
  const int materials = this->materials();
  int kept = 0;
  for (int i = 0; i < count; ++i) {
    const auto [row, column] = segments_[slot + i];
    const uint32_t bits = scratch.bits[i];
    const bool open = bits & (bits - 1);
    for (int material = 0; material < materials; ++material) {
      const bool contends = bits >> (material + 1) & 1;
      channels_[material].now.slots(row)[column / span] = !contends ? empty_slot
                                                          : open    ? slot + kept
                                                                    : full_slot;
      if (contends && !open) {
        settled_[row * channels_[0].now.columns() + column / span] = material + 1;
      }
    }
    if (!open) continue;
    if (kept < i) {
      const float* from = logits(slot + i, 1).fields;
      float* to = logits(slot + kept, 1).fields;
      for (int label = 0; label <= materials; ++label) {
        std::memcpy(to + label * span, from + label * span, span * sizeof *to);
      }
      std::memcpy(pulls_.at(slot + kept), pulls_.at(slot + i), span * sizeof *to);
      segments_[slot + kept] = segments_[slot + i];
    }
    ++kept;
  }
  return kept;
}

// Brings the sums of the settled segments up to date.
void Mixture::count_settled(const Band& band, int member) {
  // Labels are taken off apart from the new ones, so that it is just what was added.
  const auto count = [&](Batch batch) { multipliers_.add_settled(batch, member); };
  relax::Pieces leaving(count), coming(count);
  for (int row = band.begin; row < band.end; ++row) {
    uint8_t *counted = &counted_[row * columns_], *settled = &settled_[row * columns_];
    for (int i = 0; i < columns_; ++i) {
      if (counted[i] == settled[i]) continue;
      const Segment segment{row, static_cast<int32_t>(i * span)};
      if (counted[i]) leaving.add(segment, -levels_[counted[i]], span);
      if (settled[i]) coming.add(segment, levels_[settled[i]], span);
      counted[i] = settled[i];
    }
  }
  leaving.flush();
  coming.flush();
}

void Mixture::sweep_band(const Band& band, int from, const float* steps, float sharpness, int to,
                         relax::Tally tally) {
  alignas(64) float means[relax::piece_size * span], variances[relax::piece_size * span];
  relax::for_each_piece(&segments_[band.slot], band.count, [&](int first, int count) {
    const Logits some = logits(band.slot + first, count);
    projector_.back(from, steps, some.pulls);
    own_kernels().moments(some, sharpness, means, variances);
    projector_.forward_pair(to, {some.pulls.segments, means, count}, variances, tally);
  });
}

void Mixture::conclude(const Band& band, int from, const float* steps, float momentum) {
  Images images[max_labels];
  for (int material = 0; material < materials(); ++material) {
    Channel& own = channels_[material];
    images[material] = {own.before.slots(0), own.before.values().at(0), own.now.slots(0),
                        own.now.values().at(0), own.extrapolated.at(0)};
  }
  relax::for_each_piece(&segments_[band.slot], band.count, [&](int first, int count) {
    const Logits some = logits(band.slot + first, count);
    projector_.back(from, steps, some.pulls);
    own_kernels().conclude(some, images, columns_, momentum);
  });
}

double Mixture::rounded_misfit() {
  double misfit = 0;
  for (int view = 0; view < views(); ++view) misfit += misfit_of(view);
  return misfit * scale_;
}

}  // namespace dtomo::mixture
