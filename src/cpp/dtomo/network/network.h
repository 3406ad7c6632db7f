// The small U-Net of a learnt prior. docs/learning.md describes its layers.
#pragma once

#include <cstdint>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/simd/padded.h"
#include "dtomo/team.h"

namespace dtomo::network {

// A convolution over square windows, with its weights as the kernel reads them.
struct Layer {
  int window, stride, inputs, outputs;
  simd::Padded<float> weights{0}, biases{0};
};

// The layers of one resolution. Each level has half the resolution of the one before, and the
// first has half that of the image.
struct Level {
  int width;  // its channels
  Layer enter, encode, decode;
  Layer leave[2];  // to the even and the odd rows of the level before, two pixels at a time
};

class Network {
 public:
  // Each level has, in this order, the layers that enter, encode, decode and leave it. A layer has
  // its weights, indexed [output, row, column, input], and then its biases. The outputs of one
  // that leaves are indexed [row, column, channel].
  Network(int inputs, const std::vector<int>& widths, const float* weights, int64_t count);

  int inputs() const { return levels_[0].enter.inputs; }
  const std::vector<Level>& levels() const { return levels_; }

 private:
  std::vector<Level> levels_;
};

// Runs a network on images of one size. It owns the memory for that, so each thread needs its own.
class Runner {
 public:
  // The image is padded with zeros to whole pixels of the last level, from so many rows and
  // columns before it. Other margins give slightly other results.
  Runner(const Network& network, int height, int width, int top, int left);

  int inputs() const { return network_.inputs(); }
  int height() const { return height_; }
  int width() const { return width_; }

  // The features are indexed [input, row, column]. Writes a value for each pixel.
  void run(const float* features, float* values, Team& team, const Checkpoint& checkpoint);

 private:
  // Pixels with their channels together, inside a border of zeros.
  class Map {
   public:
    Map(int height, int width, int channels);
    float* at(int row, int column) {
      return &values_[(row + 1) * row_step + (column + 1) * channels];
    }

    const int height, width, channels;
    const int64_t row_step;

   private:
    simd::Padded<float> values_;
  };

  struct Maps {
    Map sums;
    Map rectified[2];  // a layer reads one and writes the other
  };

  void convolve(const Layer& layer, Map& from, Maps& to, int written, bool adds, Team& team);
  void enlarge(const Level& level, Map& from, Maps& to, Team& team);
  void read_features(const float* features, Team& team);
  void write_values(float* values, Team& team);

  const Network& network_;
  const int height_, width_, top_, left_;
  Map features_;
  std::vector<Maps> maps_;
};

}  // namespace dtomo::network
