#include "dtomo/grey/regrid.h"

#include <algorithm>
#include <cmath>

namespace dtomo::grey {
namespace {

constexpr int64_t regridded_alone = 1 << 19;  // pixels, which are too few to share

// Calls job(begin, end) for each thread's share of the layers.
template <class Job>
void share_layers(const std::vector<Axis>& axes, int64_t count, Team& team, Job job) {
  for (const Axis& axis : axes) count *= axis.size;
  const int64_t layers = axes[0].size, parts = count > regridded_alone ? team.size() : 1;
  team.run(static_cast<int>(parts), parts > 1, [&](int part, int) {
    job(static_cast<int>(layers * part / parts), static_cast<int>(layers * (part + 1) / parts));
  });
}

}  // namespace

Regridded::Regridded(const float* image, const std::vector<Axis>& axes)
    : image_(image), levels_(axes.size()) {
  int64_t old_size = 1, size = 1;
  for (size_t depth = axes.size(); depth-- > 0;) {
    levels_[depth] = {taps_of(axes[depth]), old_size, size, std::vector<float>(2 * size), {}};
    old_size *= axes[depth].old_size;
    size *= axes[depth].size;
  }
}

const float* Regridded::row(int64_t row) {
  const int64_t width = levels_.back().taps.size(), rows = layer_size() / width;
  if (made_ != row / rows) {
    made_ = row / rows;
    layer_.resize(layer_size());
    write_layer(static_cast<int>(made_), layer_.data());
  }
  return &layer_[row % rows * width];
}

std::vector<Regridded::Tap> Regridded::taps_of(const Axis& axis) {
  std::vector<Tap> taps;
  for (int i = 0; i < axis.size; ++i) {
    const double place = axis.first + i * axis.ratio;
    const double nearest = std::clamp<double>(place, 0, axis.old_size - 1);
    const float covered = std::abs(place - nearest) <= std::max(axis.ratio, 1.0) / 2;
    const int before = static_cast<int>(nearest), after = std::min(before + 1, axis.old_size - 1);
    const float past = static_cast<float>(nearest - before);
    taps.push_back({before, after, covered * (1 - past), covered * past});
  }
  return taps;
}

void Regridded::write(const float* image, size_t depth, int layer, float* found) {
  const Tap tap = levels_[depth].taps[layer];
  const float *before = held(image, depth, tap.before), *after = held(image, depth, tap.after);
  for (int64_t i = 0, size = levels_[depth].size; i < size; ++i) {
    found[i] = tap.before_share * before[i] + tap.after_share * after[i];
  }
}

const float* Regridded::held(const float* image, size_t depth, int old_layer) {
  Level &level = levels_[depth], &next = levels_[depth + 1];
  const float* source = image + old_layer * level.old_size;
  float* found = &level.held[old_layer % 2 * level.size];
  if (level.sources[old_layer % 2] == source) return found;
  level.sources[old_layer % 2] = source;
  const int count = static_cast<int>(next.taps.size());
  if (depth + 2 < levels_.size()) {
    for (int i = 0; i < count; ++i) write(source, depth + 1, i, found + i * next.size);
    return found;
  }
  for (int i = 0; i < count; ++i) {
    const Tap& tap = next.taps[i];
    found[i] = tap.before_share * source[tap.before] + tap.after_share * source[tap.after];
  }
  return found;
}

int64_t old_pixels(const std::vector<Axis>& axes) {
  int64_t pixels = 1;
  for (const Axis& axis : axes) pixels *= axis.old_size;
  return pixels;
}

void regrid(const float* images, int64_t count, const std::vector<Axis>& axes, float* found,
            Team& team) {
  share_layers(axes, count, team, [&](int begin, int end) {
    for (int64_t image = 0; image < count; ++image) {
      Regridded own(images + image * old_pixels(axes), axes);
      for (int layer = begin; layer < end; ++layer) {
        own.write_layer(layer, found + (image * axes[0].size + layer) * own.layer_size());
      }
    }
  });
}

void regrid_to_labels(const float* images, int count, const std::vector<Axis>& axes,
                      uint8_t* labels, Team& team) {
  share_layers(axes, count, team, [&](int begin, int end) {
    std::vector<Regridded> materials;
    for (int i = 0; i < count; ++i) materials.emplace_back(images + i * old_pixels(axes), axes);
    const int64_t size = materials[0].layer_size();
    std::vector<float> storage(4 * size);
    float *own = storage.data(), *air = own + size, *best = air + size, *leaders = best + size;
    for (int layer = begin; layer < end; ++layer) {
      std::fill_n(air, size, 1.0f);
      std::fill_n(best, size, 0.0f);
      for (int material = 0; material < count; ++material) {
        materials[material].write_layer(layer, own);
        for (int64_t i = 0; i < size; ++i) {
          const float leads = own[i] > best[i] ? 1 : 0;
          leaders[i] += leads * (material + 1 - leaders[i]);
          best[i] = std::max(best[i], own[i]);
          air[i] -= own[i];
        }
      }
      uint8_t* out = labels + layer * size;
      for (int64_t i = 0; i < size; ++i) {
        out[i] = static_cast<uint8_t>(static_cast<int>(leaders[i]) * (best[i] > air[i]));
      }
    }
  });
}

}  // namespace dtomo::grey
