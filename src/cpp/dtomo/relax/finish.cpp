#include "dtomo/relax/finish.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace dtomo::relax {
namespace {

// A line that misses its sum needs one of its pixels flipped the right way, so branching on those
// pixels loses no solution. Lines of all views are numbered in one sequence here.
class Search {
 public:
  Search(const Lattice& lattice, const std::vector<std::vector<int32_t>>& sums,
         const std::vector<Doubt>& doubts, const uint8_t* image, int64_t budget)
      : views_(static_cast<int>(sums.size())), doubts_(doubts), budget_(budget) {
    lines_.resize(doubts.size() * views_);
    for (int index = 0; index < views_; ++index) {
      const View& view = lattice.views()[index];
      const int first = static_cast<int>(needs_.size());
      for (size_t pixel = 0; pixel < doubts.size(); ++pixel) {
        lines_[pixel * views_ + index] =
            first + view.line_at(doubts[pixel].row, doubts[pixel].column);
      }
      const std::vector<int32_t> counts = view.project(image);
      for (int line = 0; line < view.lines(); ++line) {
        needs_.push_back(sums[index][line] - counts[line]);
        if (needs_.back() != 0) unmet_.push_back(first + line);
        misfit_ += std::abs(needs_.back());
      }
    }
    for (const Doubt& doubt : doubts) {
      set_.push_back(image[doubt.row * lattice.width() + doubt.column]);
    }
    open_.assign(doubts.size(), true);

    spare_.resize(2 * needs_.size());
    for_each_entry([&](int group, int) { ++spare_[group]; });
    starts_.resize(spare_.size() + 1);
    std::partial_sum(spare_.begin(), spare_.end(), starts_.begin());
    starts_.back() = static_cast<int>(lines_.size());
    members_.resize(lines_.size());
    for_each_entry([&](int group, int pixel) { members_[--starts_[group]] = pixel; });
  }

  // A detour is a branch other than the best. Allowing few at first finds the likely solutions,
  // where plain depth-first search would be lost below one early mistake.
  bool run() {
    for (int detours = 0; budget_ > 0; ++detours) {
      cut_ = false;
      if (descend(detours)) return true;
      if (!cut_) break;
    }
    return false;
  }

  const std::vector<int>& flips() const { return flips_; }

 private:
  // The pixels of a line with one value: flipping a set one lowers the sum.
  static int group(int line, bool set) { return 2 * line + set; }

  template <class Visit>
  void for_each_entry(Visit visit) const {
    for (size_t entry = 0; entry < lines_.size(); ++entry) {
      const int pixel = static_cast<int>(entry / views_);
      visit(group(lines_[entry], set_[pixel]), pixel);
    }
  }

  const int32_t* lines_of(int pixel) const { return &lines_[size_t{1} * pixel * views_]; }

  void set_open(int pixel, bool open) {
    open_[pixel] = open;
    for (int view = 0; view < views_; ++view) {
      spare_[group(lines_of(pixel)[view], set_[pixel])] += open ? 1 : -1;
    }
  }

  void add_to_lines(int pixel, int amount) {
    for (int view = 0; view < views_; ++view) {
      int32_t& need = needs_[lines_of(pixel)[view]];
      misfit_ += std::abs(need - amount) - std::abs(need);
      need -= amount;
    }
  }

  // Lower is better: a flip should mend many lines, of a pixel that was uncertain.
  float cost(int pixel) const {
    int mended = 0;
    for (int view = 0; view < views_; ++view) {
      const int need = needs_[lines_of(pixel)[view]] * (set_[pixel] ? -1 : 1);
      mended += (need > 0) - (need < 0);
    }
    return std::abs(doubts_[pixel].logit) - 3.0f * mended;
  }

  // The open pixels that could mend the unmet line with the clearest choice, best first.
  std::vector<std::pair<float, int>> branches() {
    std::vector<std::pair<float, int>> best, options;
    float best_lead = -1;
    budget_ -= unmet_.size();
    for (int line : unmet_) {
      if (needs_[line] == 0) continue;
      const int mending = group(line, needs_[line] < 0);
      const size_t needed = std::abs(needs_[line]);
      if (static_cast<size_t>(spare_[mending]) < needed) return {};
      options.clear();
      for (int entry = starts_[mending]; entry < starts_[mending + 1]; ++entry) {
        if (open_[members_[entry]]) options.emplace_back(cost(members_[entry]), members_[entry]);
      }
      budget_ -= starts_[mending + 1] - starts_[mending];
      std::sort(options.begin(), options.end());
      const float lead = options.size() == needed ? 1e9f : options[needed].first - options[0].first;
      if (lead > best_lead) {
        best_lead = lead;
        best.swap(options);
      }
    }
    return best;
  }

  bool descend(int detours) {
    if (misfit_ == 0) return true;
    if (budget_ <= 0 || flips_.size() >= max_flips) return false;
    const auto options = branches();
    size_t tried = 0;
    // A pixel stays closed after its branch, since all solutions that flip it lie there.
    for (; tried < options.size(); ++tried) {
      if (static_cast<int>(tried) > detours) {
        cut_ = true;
        break;
      }
      const int pixel = options[tried].second, amount = set_[pixel] ? -1 : 1;
      const size_t listed = unmet_.size();
      for (int view = 0; view < views_; ++view) {
        if (needs_[lines_of(pixel)[view]] == 0) unmet_.push_back(lines_of(pixel)[view]);
      }
      set_open(pixel, false);
      add_to_lines(pixel, amount);
      flips_.push_back(pixel);
      if (descend(detours - static_cast<int>(tried))) return true;
      flips_.pop_back();
      add_to_lines(pixel, -amount);
      unmet_.resize(listed);
    }
    while (tried > 0) set_open(options[--tried].second, true);
    return false;
  }

  static constexpr size_t max_flips = 1000;  // bounds the recursion

  const int views_;
  const std::vector<Doubt>& doubts_;
  int64_t budget_;
  int64_t misfit_ = 0;
  bool cut_ = false;

  std::vector<int32_t> lines_;       // for each pixel and view
  std::vector<uint8_t> set_, open_;  // for each pixel: its value, and whether it may still flip
  std::vector<int32_t> needs_;       // for each line
  std::vector<int32_t> unmet_;       // all lines with a need, and some that had one
  std::vector<int32_t> spare_, starts_, members_;  // for each group: how many are open, and which
  std::vector<int> flips_;
};

}  // namespace

bool finish(const Lattice& lattice, const std::vector<std::vector<int32_t>>& sums,
            const std::vector<Doubt>& doubts, int64_t budget, uint8_t* image) {
  Search search(lattice, sums, doubts, image, budget);
  if (!search.run()) return false;
  for (int pixel : search.flips()) {
    image[doubts[pixel].row * lattice.width() + doubts[pixel].column] ^= 1;
  }
  return true;
}

}  // namespace dtomo::relax
