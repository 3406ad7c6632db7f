#include "dtomo/counting/local_search.h"

#include <algorithm>
#include <vector>

namespace dtomo::counting {
namespace {

// Each step looks at a few unmet lines, and flips the pixel that mends one with the most gain in
// the weighted squared misfit. Where no flip gains, the unmet lines come to weigh more, which ends
// a local minimum.
class Flipper {
 public:
  Flipper(const System& system, uint8_t* values)
      : system_(system),
        values_(values),
        members_(system.needs.size()),
        missing_(system.needs),
        places_(system.needs.size(), met),
        weights_(system.needs.size(), 1),
        flipped_at_(system.pixels(), -tenure - 1) {
    for (int pixel = 0; pixel < system.pixels(); ++pixel) {
      for (int view = 0; view < system.views; ++view) {
        members_[system.line(pixel, view)].push_back(pixel);
        missing_[system.line(pixel, view)] -= values[pixel];
      }
    }
    for (size_t line = 0; line < missing_.size(); ++line) list(static_cast<int>(line));
  }

  bool run(int64_t most_work, const Checkpoint& checkpoint) {
    for (; !unmet_.empty() && work_ < most_work; ++step_) {
      if (step_ % steps_per_checkpoint == 0) checkpoint();
      take_step();
    }
    return unmet_.empty();
  }

 private:
  void take_step() {
    const size_t first = random_.below(static_cast<uint32_t>(unmet_.size()));
    int best = -1;
    int64_t best_gain = 0;
    for (size_t turn = 0; turn < std::min(unmet_.size(), lines_per_step); ++turn) {
      const int line = unmet_[(first + turn) % unmet_.size()];
      work_ += 1 + static_cast<int64_t>(members_[line].size()) * system_.views;
      for (const int pixel : members_[line]) {
        const bool mends = values_[pixel] == (missing_[line] < 0);
        if (!mends || step_ - flipped_at_[pixel] <= tenure) continue;
        const int64_t own = gain(pixel);
        const bool older = best >= 0 && own == best_gain && flipped_at_[pixel] < flipped_at_[best];
        if (best < 0 || own > best_gain || older) {
          best = pixel;
          best_gain = own;
        }
      }
    }
    if (best < 0) return;
    if (best_gain <= 0) {
      for (const int line : unmet_) ++weights_[line];
      work_ += static_cast<int64_t>(unmet_.size());
    }
    flip(best);
  }

  int change_of(int pixel) const { return values_[pixel] ? -1 : 1; }

  int64_t gain(int pixel) const {
    const int change = change_of(pixel);
    int64_t total = 0;
    for (int view = 0; view < system_.views; ++view) {
      const int line = system_.line(pixel, view);
      total += int64_t{weights_[line]} * (2 * missing_[line] * change - 1);
    }
    return total;
  }

  void flip(int pixel) {
    for (int view = 0; view < system_.views; ++view) {
      missing_[system_.line(pixel, view)] -= change_of(pixel);
      list(system_.line(pixel, view));
    }
    values_[pixel] ^= 1;
    flipped_at_[pixel] = step_;
  }

  // Keeps the line among the unmet ones if and only if it is.
  void list(int line) {
    if (missing_[line] != 0 && places_[line] == met) {
      places_[line] = static_cast<int>(unmet_.size());
      unmet_.push_back(line);
    } else if (missing_[line] == 0 && places_[line] != met) {
      places_[unmet_.back()] = places_[line];
      unmet_[places_[line]] = unmet_.back();
      unmet_.pop_back();
      places_[line] = met;
    }
  }

  static constexpr int met = -1;
  static constexpr int tenure = 2;  // steps for which a flip stands, or the next would undo it
  // One is too few for 64×64 random pixels, and all of them are too many for tight puzzles.
  static constexpr size_t lines_per_step = 4;
  static constexpr int steps_per_checkpoint = 512;

  const System& system_;
  uint8_t* values_;
  Random random_{0};
  int64_t step_ = 0, work_ = 0;
  std::vector<std::vector<int>> members_;  // for each line, as are the next three
  std::vector<int32_t> missing_, places_, weights_;
  std::vector<int> unmet_;
  std::vector<int64_t> flipped_at_;  // for each pixel
};

}  // namespace

bool local_search(const System& system, int64_t work, const Checkpoint& checkpoint,
                  uint8_t* values) {
  return Flipper(system, values).run(work, checkpoint);
}

}  // namespace dtomo::counting
