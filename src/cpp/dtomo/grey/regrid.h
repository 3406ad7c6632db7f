// Linear interpolation from one grid of pixels to another.
#pragma once

#include <cstdint>
#include <vector>

#include "dtomo/team.h"

namespace dtomo::grey {

// Pixel i of the new grid lies at first + i * ratio in the old one. What the old grid does not
// cover is 0.
struct Axis {
  int old_size, size;
  double first, ratio;
};

// An image or a volume on the new grid, made a layer at a time along its first axis. So a large one
// need never be held whole. Layers are cheapest in their order.
class Regridded {
 public:
  Regridded(const float* image, const std::vector<Axis>& axes);

  int64_t layer_size() const { return levels_[0].size; }
  void write_layer(int layer, float* found) { write(image_, 0, layer, found); }
  // The pixels along the last axis, where those of all layers are counted through. They are good
  // until the next call.
  const float* row(int64_t row);

 private:
  struct Tap {
    int before, after;
    float before_share, after_share;
  };
  struct Level {
    std::vector<Tap> taps;
    int64_t old_size, size;  // of a layer, in pixels
    // An even and an odd one of the old layers, regridded along the later axes.
    std::vector<float> held;
    const float* sources[2];
  };

  static std::vector<Tap> taps_of(const Axis& axis);
  void write(const float* image, size_t depth, int layer, float* found);
  const float* held(const float* image, size_t depth, int old_layer);

  const float* image_;
  std::vector<Level> levels_;
  std::vector<float> layer_;
  int64_t made_ = -1;  // the layer that holds
};

// Both are for so many images, stored end to end. In the second these are the probabilities of so
// many materials, and each pixel gets the likeliest label, with 0 for air.
void regrid(const float* images, int64_t count, const std::vector<Axis>& axes, float* found,
            Team& team);
void regrid_to_labels(const float* images, int count, const std::vector<Axis>& axes,
                      uint8_t* labels, Team& team);

int64_t old_pixels(const std::vector<Axis>& axes);

}  // namespace dtomo::grey
