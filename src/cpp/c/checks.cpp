#include "checks.h"

#include <cmath>
#include <cstdlib>
#include <map>
#include <numeric>

namespace dtomo::c {
namespace {

// As in Python's _support/limits.py.
constexpr int64_t most_pixels = 1 << 30, most_sums = 1 << 30, longest_step = 1 << 30;
constexpr int most_views = 1 << 12;

std::pair<int, int> checked_direction(int view, int dx, int dy) {
  if (std::llabs(dx) > longest_step || std::llabs(dy) > longest_step) {
    refuse("Direction ", view, " is (", dx, ", ", dy, "), and a step is at most 2^30.");
  }
  if (std::gcd(dx, dy) != 1) {
    refuse("Direction ", view, " is (", dx, ", ", dy, "), whose steps are not coprime.");
  }
  const bool opposite = dy < 0 || (dy == 0 && dx < 0);
  return opposite ? std::pair(-dx, -dy) : std::pair(dx, dy);
}

}  // namespace

void require_pointer(const void* pointer, const char* name) {
  if (!pointer) refuse("The pointer to ", name, " is NULL.");
}

size_t all_lines(const Lattice& lattice) {
  size_t total = 0;
  for (const View& view : lattice.views()) total += view.lines();
  return total;
}

void require_count(const Lattice& lattice, size_t count) {
  if (count != all_lines(lattice)) {
    refuse("There are ", count, " sums, but these views have ", all_lines(lattice), " lines.");
  }
}

Lattice checked_lattice(int height, int width, int views, const int* directions) {
  if (height < 1 || width < 1 || int64_t{height} * width > most_pixels) {
    refuse("An image has from 1 to 2^30 pixels, and this is ", height, " by ", width, ".");
  }
  if (views < 1 || views > most_views) {
    refuse("There must be from 1 to ", most_views, " views, not ", views, ".");
  }
  require_pointer(directions, "the directions");
  std::vector<std::pair<int, int>> steps;
  std::map<std::pair<int, int>, int> seen;
  int64_t lines = 0;
  for (int view = 0; view < views; ++view) {
    const auto step = checked_direction(view, directions[2 * view], directions[2 * view + 1]);
    if (const auto [earlier, is_new] = seen.emplace(step, view); !is_new) {
      refuse("Directions ", earlier->second, " and ", view, " are the same; give it once.");
    }
    steps.push_back(step);
    lines += line_count(height, width, step.first, step.second);
  }
  if (lines >= most_sums) refuse("These views have ", lines, " lines, and the limit is 2^30.");
  return Lattice(height, width, steps);
}

std::vector<std::vector<int32_t>> checked_sums(const Lattice& lattice, const double* sums,
                                               size_t count) {
  require_pointer(sums, "the sums");
  require_count(lattice, count);
  std::vector<std::vector<int32_t>> found;
  int64_t first_total = 0;
  for (const View& view : lattice.views()) {
    const size_t index = found.size();
    std::vector<int32_t>& own = found.emplace_back(view.lines());
    view.to_positions(view.lengths().data(), own.data());
    int64_t total = 0;
    for (int line = 0; line < view.lines(); ++line) {
      const double sum = *sums++;
      if (!(sum >= 0 && sum <= own[line] && sum == std::floor(sum))) {
        refuse("Sum ", line, " of view ", index, " is ", sum,
               ", but it must be a whole number from 0 to ", own[line], ".");
      }
      own[line] = static_cast<int32_t>(sum);
      total += own[line];
    }
    if (index == 0) first_total = total;
    if (total != first_total) {
      refuse("View ", index, " adds up to ", total, ", but view 0 to ", first_total, ".");
    }
  }
  return found;
}

}  // namespace dtomo::c
