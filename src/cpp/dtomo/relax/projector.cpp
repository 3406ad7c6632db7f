#include "dtomo/relax/projector.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "dtomo/relax/kernels.h"
#include "dtomo/relax/pieces.h"
#include "dtomo/simd/padded.h"

namespace dtomo::relax {
namespace {

constexpr int shared_segments = 4096;  // that all threads take through their views, from the cache
constexpr int own_segments = 256;      // that one thread takes through all views
constexpr int64_t work_in_part = 1 << 20;  // pixels, times the views and the cost

// Copies of some segments of a whole image, with zeros beyond its edge.
class Segments {
 public:
  Segments(int capacity, int width)
      : width_(width), places_(capacity), values_(size_t{1} * capacity * segment_width) {}

  bool full() const { return count_ == static_cast<int>(places_.size()); }
  void clear() { count_ = 0; }
  Batch batch() { return {places_.data(), values_.data(), count_}; }

  float* add(Segment place) {
    places_[count_] = place;
    float* values = &values_[size_t{1} * count_++ * segment_width];
    std::fill_n(values, segment_width, 0.0f);
    return values;
  }

  void add_unless_empty(const float* image, Segment place) {
    float* values = add(place);
    copy(image + offset(place), size(place), values);
    int filled = 0;
    for (int i = 0; i < segment_width; ++i) filled |= values[i] != 0;
    count_ -= !filled;
  }

  void write(float* image) const {
    for (int i = 0; i < count_; ++i) {
      copy(&values_[size_t{1} * i * segment_width], size(places_[i]), image + offset(places_[i]));
    }
  }

 private:
  static void copy(const float* from, int count, float* to) {
    if (count == segment_width) {
      std::memcpy(to, from, segment_width * sizeof *to);  // of a known size, which needs no call
    } else {
      std::copy_n(from, count, to);
    }
  }

  int64_t offset(Segment place) const { return int64_t{place.row} * width_ + place.column; }
  int size(Segment place) const { return std::min(segment_width, width_ - place.column); }

  int width_, count_ = 0;
  std::vector<Segment> places_;
  simd::Padded<float> values_;
};

float greatest_size(const float* values, int64_t count) {
  float greatest[segment_width] = {};  // or the loop could not be vectorised
  for (int64_t first = 0; first < count; first += segment_width) {
    const int some = static_cast<int>(std::min<int64_t>(segment_width, count - first));
    for (int i = 0; i < some; ++i) greatest[i] = std::max(greatest[i], std::abs(values[first + i]));
  }
  return *std::max_element(greatest, greatest + segment_width);
}

}  // namespace

int64_t Projector::all_lines() const {
  int64_t total = 0;
  for (int view = 0; view < views(); ++view) total += lines(view);
  return total;
}

void Projector::sweep(int from, const float* steps, Batch logits, float sharpness, int to,
                      Tally tally) const {
  alignas(64) float values[piece_size * segment_width], slopes[piece_size * segment_width];
  for_each_piece(logits.segments, logits.count, [&](int64_t first, int count) {
    const Batch some{logits.segments + first, logits.values + first * segment_width, count};
    back(from, steps, some);
    simd::kernels<RelaxKernels>().soften(some, sharpness, values, slopes);
    forward_pair(to, {some.segments, values, count}, slopes, tally);
  });
}

void Projector::project(const float* image, float* sums, Team& team,
                        const Checkpoint& checkpoint) const {
  // The finest power of two at which no sum can pass 31 bits.
  const double most = 1.0 * greatest_size(image, int64_t{height()} * width()) * greatest_sum();
  const float unit = std::ldexp(1.0f, std::clamp(30 - std::ilogb(most + 1e-300), -120, 120));
  std::vector<simd::Padded<int32_t>> tallies;
  for (int view = 0; view < views(); ++view) tallies.emplace_back(lines(view));

  const int64_t segments = int64_t{height()} * ((width() - 1) / segment_width + 1);
  Segments some(static_cast<int>(std::min<int64_t>(segments, shared_segments)), width());
  const int parts = std::min(views(), Team::max_parts);
  const auto flush = [&] {
    checkpoint();
    team.run(parts, some.batch().count >= 4 * own_segments, [&](int part, int) {
      for (int view = part; view < views(); view += parts) {
        forward(view, some.batch(), unit, tallies[view].data());
      }
    });
    some.clear();
  };
  for (int row = 0, rows = height(), columns = width(); row < rows; ++row) {
    for (int column = 0; column < columns; column += segment_width) {
      some.add_unless_empty(image, {row, column});
      if (some.full()) flush();
    }
  }
  flush();
  for (const auto& tally : tallies) {
    sums = std::transform(tally.data(), tally.data() + tally.size(), sums,
                          [pixel = 1 / unit](int32_t sum) { return sum * pixel; });
  }
}

void Projector::back_project(const float* sums, float* image, Team& team,
                             const Checkpoint& checkpoint) const {
  std::vector<simd::Padded<float>> values(views());
  std::vector<const float*> per_line;
  for (int view = 0; view < views(); sums += lines(view++)) {
    values[view].assign(ordered(view, sums));
    per_line.push_back(values[view].data());
  }
  const int64_t rows = height(), columns = width();
  const int64_t work = rows * columns * views() * cost();
  const int64_t parts = std::min(rows, std::max<int64_t>(work / work_in_part, team.size()));
  std::vector<Segments> scratch(team.size(), Segments(own_segments, width()));
  for (int64_t done = 0; done < parts; done += Team::max_parts) {
    checkpoint();
    const int count = static_cast<int>(std::min<int64_t>(Team::max_parts, parts - done));
    team.run(count, work >= work_in_part, [&](int part, int member) {
      Segments& some = scratch[member];
      const auto flush = [&] {
        back_all(per_line.data(), some.batch());
        some.write(image);
        some.clear();
      };
      const int64_t begin = rows * (done + part) / parts, end = rows * (done + part + 1) / parts;
      for (int row = static_cast<int>(begin); row < end; ++row) {
        for (int column = 0; column < columns; column += segment_width) {
          some.add({row, column});
          if (some.full()) flush();
        }
      }
      flush();
    });
  }
}

}  // namespace dtomo::relax
