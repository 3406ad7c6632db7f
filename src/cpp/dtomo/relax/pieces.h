// Batches cut into pieces, in a way that does not depend on the threads.
#pragma once

#include <algorithm>

#include "dtomo/relax/projector.h"

namespace dtomo::relax {

constexpr int piece_size = 512;  // in segments: its values stay in the cache from pass to pass

// Calls visit(first, count) for each piece of a batch. None reaches into a second strip.
template <class Visit>
void for_each_piece(const Segment* segments, int count, Visit visit) {
  for (int first = 0, size; first < count; first += size) {
    const Segment *begin = segments + first, *end = begin + std::min(piece_size, count - first);
    const int bottom = (begin->row / strip_rows + 1) * strip_rows;
    const auto is_above = [&](const Segment& each) { return each.row < bottom; };
    size = static_cast<int>(std::partition_point(begin, end, is_above) - begin);
    visit(first, size);
  }
}

// Collects segments with one value each, in row order, and hands them on piece by piece.
template <class Use>
class Pieces {
 public:
  explicit Pieces(Use use) : use_(use) {}

  // The value is for so many of its pixels, and the others have 0.
  void add(Segment segment, float value, int pixels) {
    if (count_ == piece_size ||
        (count_ > 0 && segment.row / strip_rows != segments_[0].row / strip_rows)) {
      flush();
    }
    float* own = values_ + count_ * segment_width;
    std::fill_n(own, segment_width, value);
    if (pixels < segment_width) std::fill(own + pixels, own + segment_width, 0.0f);
    segments_[count_++] = segment;
  }

  void flush() {
    if (count_ > 0) use_(Batch{segments_, values_, count_});
    count_ = 0;
  }

 private:
  Use use_;
  int count_ = 0;
  Segment segments_[piece_size];
  alignas(64) float values_[piece_size * segment_width];
};

}  // namespace dtomo::relax
