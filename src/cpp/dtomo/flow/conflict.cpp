#include "dtomo/flow/conflict.h"

#include <algorithm>

namespace dtomo::flow {
namespace {

// The lines that the spare flow of one view can reach. None of them can absorb it, so they are one
// side of a minimum cut.
Conflict cut_from(int side, const Pair& pair, const uint8_t* image,
                  const PerLine<int32_t>& shortfalls) {
  const View &needy = *pair.views[side], &other = *pair.views[1 - side];
  std::vector<bool> in_need(needy.lines()), supplying(other.lines());
  for (int line = 0; line < needy.lines(); ++line) in_need[line] = shortfalls[side][line] > 0;
  for (int line = 0; line < other.lines(); ++line) supplying[line] = shortfalls[1 - side][line] < 0;

  Conflict conflict{side, {}, 0, 0, 0};
  for (bool grown = true; grown;) {
    grown = false;
    conflict.crossings = 0;
    for (int row = 0; row < pair.height(); ++row) {
      for (int column = 0; column < pair.width(); ++column) {
        const int own = needy.line_at(row, column), crossing = other.line_at(row, column);
        if (in_need[own] == supplying[crossing]) continue;
        if (image[row * pair.width() + column] != in_need[own]) {
          in_need[own] = supplying[crossing] = grown = true;
        } else {
          conflict.crossings += in_need[own];
        }
      }
    }
  }

  const auto list = [&](int view, const std::vector<bool>& chosen, int64_t& total) {
    for (size_t line = 0; line < chosen.size(); ++line) {
      if (!chosen[line]) continue;
      conflict.lines[view].push_back(pair.views[view]->position(static_cast<int>(line)));
      total += pair.sums[view][line];
    }
    std::sort(conflict.lines[view].begin(), conflict.lines[view].end());
  };
  list(side, in_need, conflict.needed);
  list(1 - side, supplying, conflict.supplied);
  return conflict;
}

}  // namespace

Conflict find_conflict(const Pair& pair, const uint8_t* image, const PerLine<int32_t>& shortfalls) {
  const Conflict first = cut_from(0, pair, image, shortfalls);
  const Conflict second = cut_from(1, pair, image, shortfalls);
  const auto size = [](const Conflict& each) {
    return each.lines[0].size() + each.lines[1].size();
  };
  return size(first) <= size(second) ? first : second;
}

}  // namespace dtomo::flow
