#include "dtomo/peel/convex.h"

#include <algorithm>
#include <array>
#include <limits>
#include <utility>

#include "dtomo/peel/peeling.h"

namespace dtomo::peel {
namespace {

class ConvexSearch {
 public:
  ConvexSearch(const LineRays& rays, const int64_t* sums)
      : rays_(rays),
        height_(rays.lattice().height()),
        width_(rays.lattice().width()),
        pixels_(rays.lattice().pixels(), unknown),
        changed_(height_ + width_) {
    for (int32_t ray = 0; ray < rays.count(); ++ray) {
      int64_t length = 0;
      rays.along(ray, [&](int32_t) { ++length; });
      const int64_t sum = std::clamp<int64_t>(sums[rays.listed(ray)], -1, length + 1);
      needs_[0].push_back(static_cast<int32_t>(length - sum));
      needs_[1].push_back(static_cast<int32_t>(sum));
      note(ray, std::min(needs_[0][ray], needs_[1][ray]));
    }
  }

  std::vector<std::vector<uint8_t>> run(const Checkpoint& checkpoint) {
    std::vector<std::vector<uint8_t>> images;
    std::vector<size_t> guesses;  // the places in the trail of those tried as 1, and not yet as 0
    while (true) {
      checkpoint();
      if (propagate()) {
        if (const int32_t pixel = choose(); pixel >= 0) {
          guesses.push_back(trail_.size());
          settle(pixel, 1);
          continue;
        }
        images.emplace_back(pixels_.begin(), pixels_.end());
      }
      if (guesses.empty()) return images;
      const int32_t pixel = trail_[guesses.back()];
      undo(guesses.back());
      guesses.pop_back();
      settle(pixel, 0);
    }
  }

 private:
  void note(int32_t ray, int32_t need) {
    consistent_ &= need >= 0;
    if (need == 0) used_up_.push_back(ray);
  }

  void settle(int32_t pixel, int8_t value) {
    if (pixels_[pixel] != unknown) {
      consistent_ &= pixels_[pixel] == value;
      return;
    }
    pixels_[pixel] = value;
    trail_.push_back(pixel);
    const int row = pixel / width_, column = pixel % width_;
    rays_.through(row, column, [&](int32_t ray, int) { note(ray, --needs_[value][ray]); });
    for (int line : {row, height_ + column}) {
      if (!std::exchange(changed_[line], 1)) changed_lines_.push_back(line);
    }
  }

  void undo(size_t length) {
    for (; trail_.size() > length; trail_.pop_back()) {
      const int32_t pixel = trail_.back();
      const int8_t value = std::exchange(pixels_[pixel], unknown);
      rays_.through(pixel / width_, pixel % width_,
                    [&](int32_t ray, int) { ++needs_[value][ray]; });
    }
    for (int line : std::exchange(changed_lines_, {})) changed_[line] = 0;
    used_up_.clear();
    consistent_ = true;
  }

  bool propagate() {
    while (consistent_ && !(used_up_.empty() && changed_lines_.empty())) {
      if (!used_up_.empty()) {
        const int32_t ray = used_up_.back();
        used_up_.pop_back();
        const int8_t value = needs_[0][ray] == 0;
        rays_.along(ray, [&](int32_t pixel) {
          if (pixels_[pixel] == unknown) settle(pixel, value);
        });
        continue;
      }
      const int line = changed_lines_.back();
      changed_lines_.pop_back();
      if (line < height_) {
        make_convex(line * width_, 1, width_);
      } else {
        make_convex(line - height_, width_, height_);
      }
      changed_[line] = 0;
    }
    return consistent_;
  }

  // All between two ones is one, and all beyond a zero beside the ones is zero.
  void make_convex(int32_t start, int stride, int length) {
    const auto at = [&](int place) { return start + place * stride; };
    int first = 0, last = length - 1;
    while (first < length && pixels_[at(first)] != 1) ++first;
    if (first == length) return;
    while (pixels_[at(last)] != 1) --last;
    for (int place = first; place < last; ++place) settle(at(place), 1);
    while (first >= 0 && pixels_[at(first)] != 0) --first;
    while (last < length && pixels_[at(last)] != 0) ++last;
    for (; first >= 0; --first) settle(at(first), 0);
    for (; last < length; ++last) settle(at(last), 0);
  }

  // The middle unknown pixel of the ray that has fewest, or -1 if none is left.
  int32_t choose() const {
    int32_t best = -1, fewest = std::numeric_limits<int32_t>::max();
    for (int32_t ray = 0; ray < rays_.count(); ++ray) {
      const int32_t unknowns = needs_[0][ray] + needs_[1][ray];
      if (unknowns > 0 && unknowns < fewest) {
        best = ray;
        fewest = unknowns;
      }
    }
    if (best < 0) return -1;
    int32_t chosen = -1, seen = 0;
    rays_.along(best, [&](int32_t pixel) {
      if (pixels_[pixel] == unknown && seen++ == fewest / 2) chosen = pixel;
    });
    return chosen;
  }

  const LineRays& rays_;
  const int height_, width_;
  std::vector<int8_t> pixels_;
  std::array<std::vector<int32_t>, 2> needs_;  // how many more zeros and ones each ray needs
  std::vector<int32_t> trail_;                 // the settled pixels, in order
  std::vector<int32_t> used_up_;               // rays that need no more of one value
  std::vector<uint8_t> changed_;               // for each row, then each column
  std::vector<int32_t> changed_lines_;
  bool consistent_ = true;
};

}  // namespace

std::vector<std::vector<uint8_t>> hv_convex_images(const LineRays& rays, const int64_t* sums,
                                                   const Checkpoint& checkpoint) {
  return ConvexSearch(rays, sums).run(checkpoint);
}

}  // namespace dtomo::peel
