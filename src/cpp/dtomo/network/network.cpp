#include "dtomo/network/network.h"

#include <algorithm>
#include <stdexcept>

#include "dtomo/network/kernels.h"

namespace dtomo::network {
namespace {

constexpr int most_levels = 8, most_channels = 1024;
constexpr int rows_in_part = 4;  // at least, or the threads would share more than they compute

int rounded_up(int count, int multiple) { return (count + multiple - 1) / multiple * multiple; }

// Hands out the weights of one layer after another.
class WeightReader {
 public:
  WeightReader(const float* weights, int64_t count) : next_(weights), end_(weights + count) {}

  bool finished() const { return next_ == end_; }

  const float* take(int64_t count) {
    if (count > end_ - next_) throw std::invalid_argument("the network has too few weights");
    next_ += count;
    return next_ - count;
  }

 private:
  const float *next_, *end_;
};

Layer packed(int window, int stride, int inputs, int outputs, const float* weights,
             const float* biases) {
  Layer layer{window, stride, inputs, rounded_up(outputs, group)};
  const int64_t size = int64_t{window} * window * inputs;
  layer.weights.assign(layer.outputs * size);
  layer.biases.assign(layer.outputs);
  for (int output = 0; output < outputs; ++output) {
    float* own = &layer.weights[output / group * size * group + output % group];
    for (int64_t i = 0; i < size; ++i) own[i * group] = weights[output * size + i];
    layer.biases[output] = biases[output];
  }
  return layer;
}

Layer read_layer(WeightReader& reader, int window, int stride, int inputs, int outputs) {
  const float* weights = reader.take(int64_t{outputs} * window * window * inputs);
  return packed(window, stride, inputs, outputs, weights, reader.take(outputs));
}

// Calls job(row) for each of so many rows.
template <class Job>
void for_each_row(int rows, Team& team, Job job) {
  const int parts = std::clamp(rows / rows_in_part, 1, Team::max_parts);
  team.run(parts, parts > 1, [&](int part, int) {
    for (int64_t row = int64_t{rows} * part / parts; row < int64_t{rows} * (part + 1) / parts;
         ++row) {
      job(static_cast<int>(row));
    }
  });
}

void convolve_row(const Layer& layer, const float* input, int64_t row_step, int pixels,
                  const float* added, float* sums, float* rectified) {
  simd::kernels<NetworkKernels>().convolve(
      {input, row_step, layer.stride * layer.inputs, layer.window, layer.window * layer.inputs,
       layer.weights.data(), layer.biases.data(), layer.outputs, pixels, added, sums, rectified});
}

int padded_side(const Network& network, int side, int before) {
  const int coarsest = 1 << network.levels().size();
  if (side < 1 || before < 0 || before >= coarsest) {
    throw std::invalid_argument("a margin is less than a pixel of the last level");
  }
  return rounded_up(before + side, coarsest);
}

}  // namespace

Network::Network(int inputs, const std::vector<int>& widths, const float* weights, int64_t count) {
  const auto fits = [](int width) {
    return width > 0 && width <= most_channels && width % group == 0;
  };
  if (inputs < 1 || inputs > most_channels || widths.empty() || widths.size() > most_levels ||
      !std::all_of(widths.begin(), widths.end(), fits)) {
    throw std::invalid_argument("the network has an impossible shape");
  }
  WeightReader reader(weights, count);
  for (const int width : widths) {
    const bool first = levels_.empty();
    const int before = first ? inputs : levels_.back().width;
    Level& level = levels_.emplace_back();
    level.width = width;
    level.enter = read_layer(reader, first ? 4 : 2, 2, before, width);
    level.encode = read_layer(reader, 3, 1, width, width);
    level.decode = read_layer(reader, 3, 1, width, width);
    const int pair = 2 * (first ? 1 : before);  // the outputs for two pixels of a row
    const float* leaving = reader.take(int64_t{2} * pair * width);
    const float* biases = reader.take(2 * pair);
    for (int row = 0; row < 2; ++row) {
      level.leave[row] =
          packed(1, 1, width, pair, leaving + row * pair * width, biases + row * pair);
    }
  }
  if (!reader.finished()) throw std::invalid_argument("the network has too many weights");
}

Runner::Map::Map(int height, int width, int channels)
    : height(height),
      width(width),
      channels(channels),
      row_step(int64_t{width + 2} * channels),
      values_((height + 2) * row_step) {}

Runner::Runner(const Network& network, int height, int width, int top, int left)
    : network_(network),
      height_(height),
      width_(width),
      top_(top),
      left_(left),
      features_(padded_side(network, height, top), padded_side(network, width, left),
                network.inputs()) {
  int rows = features_.height, columns = features_.width;
  maps_.reserve(network.levels().size());
  for (const Level& level : network.levels()) {
    rows /= 2;
    columns /= 2;
    const auto map = [&] { return Map(rows, columns, level.width); };
    maps_.push_back({map(), {map(), map()}});
  }
}

void Runner::run(const float* features, float* values, Team& team, const Checkpoint& checkpoint) {
  const std::vector<Level>& levels = network_.levels();
  const int last = static_cast<int>(levels.size()) - 1;
  read_features(features, team);
  for (int at = 0; at <= last; ++at) {
    checkpoint();
    Maps& own = maps_[at];
    convolve(levels[at].enter, at == 0 ? features_ : maps_[at - 1].rectified[0], own, 1, false,
             team);
    convolve(levels[at].encode, own.rectified[1], own, 0, true, team);
  }
  for (int at = last; at >= 0; --at) {
    checkpoint();
    Maps& own = maps_[at];
    if (at < last) enlarge(levels[at + 1], maps_[at + 1].rectified[1], own, team);
    convolve(levels[at].decode, own.rectified[0], own, 1, true, team);
  }
  write_values(values, team);
}

void Runner::convolve(const Layer& layer, Map& from, Maps& to, int written, bool adds, Team& team) {
  const int reach = (layer.window - 1) / 2;
  for_each_row(to.sums.height, team, [&](int row) {
    float* sums = to.sums.at(row, 0);
    convolve_row(layer, from.at(layer.stride * row - reach, -reach), from.row_step, to.sums.width,
                 adds ? sums : nullptr, sums, to.rectified[written].at(row, 0));
  });
}

void Runner::enlarge(const Level& level, Map& from, Maps& to, Team& team) {
  for_each_row(to.sums.height, team, [&](int row) {
    float* sums = to.sums.at(row, 0);
    convolve_row(level.leave[row % 2], from.at(row / 2, 0), 0, from.width, sums, sums,
                 to.rectified[0].at(row, 0));
  });
}

void Runner::read_features(const float* features, Team& team) {
  const int count = inputs();
  for_each_row(height_, team, [&](int row) {
    float* pixels = features_.at(top_ + row, left_);
    for (int input = 0; input < count; ++input) {
      const float* own = features + (int64_t{input} * height_ + row) * width_;
      for (int64_t column = 0; column < width_; ++column) {
        pixels[column * count + input] = own[column];
      }
    }
  });
}

void Runner::write_values(float* values, Team& team) {
  Maps& first = maps_[0];
  // The sums are no longer needed, so each row of them serves as scratch.
  for_each_row(first.sums.height, team, [&](int coarse) {
    float* pairs = first.sums.at(coarse, 0);
    for (int row = std::max(2 * coarse - top_, 0); row < std::min(2 * coarse + 2 - top_, height_);
         ++row) {
      convolve_row(network_.levels()[0].leave[(row + top_) % 2], first.rectified[1].at(coarse, 0),
                   0, first.sums.width, nullptr, pairs, nullptr);
      for (int64_t column = 0; column < width_; ++column) {
        values[row * int64_t{width_} + column] =
            pairs[(column + left_) / 2 * group + (column + left_) % 2];
      }
    }
  });
}

}  // namespace dtomo::network
