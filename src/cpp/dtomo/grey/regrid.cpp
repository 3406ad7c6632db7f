#include "dtomo/grey/regrid.h"

#include <algorithm>
#include <cmath>

namespace dtomo::grey {
namespace {

constexpr int64_t regridded_alone = 1 << 19;  // pixels, which are too few to share

struct Tap {
  int before, after;
  float before_share, after_share;
};

std::vector<Tap> taps_of(const Axis& axis) {
  std::vector<Tap> taps;
  for (int i = 0; i < axis.size; ++i) {
    const double place = axis.first + i * axis.ratio;
    const double nearest = std::clamp<double>(place, 0, axis.old_size - 1);
    const float covered = std::abs(place - nearest) <= std::max(axis.ratio, 1.0) / 2;
    const int before = static_cast<int>(nearest);
    const float past = static_cast<float>(nearest - before);
    taps.push_back({before, std::min(before + 1, axis.old_size - 1), covered * (1 - past),
                    covered * past});
  }
  return taps;
}

// Works along the first axis on layers that are regridded along the others, each just once.
class Regridder {
 public:
  explicit Regridder(const std::vector<Axis>& axes) : levels_(axes.size()) {
    int64_t old_layer = 1, layer = 1;
    for (size_t depth = axes.size(); depth-- > 0;) {
      levels_[depth] = {taps_of(axes[depth]), old_layer, layer, std::vector<float>(2 * layer)};
      old_layer *= axes[depth].old_size;
      layer *= axes[depth].size;
    }
  }

  // Writes the new layers from `begin` to `end`, where `found` is the place of layer 0.
  void write(const float* image, float* found, int begin, int end, size_t depth = 0) {
    Level& level = levels_[depth];
    if (depth + 1 == levels_.size()) {
      for (int i = begin; i < end; ++i) {
        const Tap& tap = level.taps[i];
        found[i] = tap.before_share * image[tap.before] + tap.after_share * image[tap.after];
      }
      return;
    }
    int held[2] = {-1, -1};  // an even layer and an odd one
    const auto layer = [&](int old) {
      float* own = &level.held[old % 2 * level.layer];
      if (held[old % 2] != old) {
        const int size = static_cast<int>(levels_[depth + 1].taps.size());
        write(image + old * level.old_layer, own, 0, size, depth + 1);
      }
      held[old % 2] = old;
      return own;
    };
    for (int i = begin; i < end; ++i) {
      const Tap tap = level.taps[i];
      const float *before = layer(tap.before), *after = layer(tap.after);
      float* out = found + i * level.layer;
      for (int64_t k = 0; k < level.layer; ++k) {
        out[k] = tap.before_share * before[k] + tap.after_share * after[k];
      }
    }
  }

 private:
  struct Level {
    std::vector<Tap> taps;
    int64_t old_layer, layer;  // the pixels in one
    std::vector<float> held;
  };
  std::vector<Level> levels_;
};

}  // namespace

void regrid(const float* images, int64_t count, const std::vector<Axis>& axes, float* found,
            Team& team) {
  int64_t old_pixels = 1, pixels = 1;
  for (const Axis& axis : axes) {
    old_pixels *= axis.old_size;
    pixels *= axis.size;
  }
  const int64_t layers = axes[0].size, parts = count * pixels > regridded_alone ? team.size() : 1;
  std::vector<Regridder> regridders(parts, Regridder(axes));
  team.run(static_cast<int>(parts), parts > 1, [&](int part, int) {
    const int begin = static_cast<int>(layers * part / parts);
    const int end = static_cast<int>(layers * (part + 1) / parts);
    for (int64_t image = 0; image < count; ++image) {
      regridders[part].write(images + image * old_pixels, found + image * pixels, begin, end);
    }
  });
}

}  // namespace dtomo::grey
