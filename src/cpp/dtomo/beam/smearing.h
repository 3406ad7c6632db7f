// The order in which whole images are back projected by the kernels of smear.h.
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "dtomo/beam/kernels.h"
#include "dtomo/checkpoint.h"
#include "dtomo/team.h"

namespace dtomo::beam {

constexpr int64_t pixels_between_checkpoints = 1 << 24;  // both count a pixel once for each view
constexpr int64_t pixels_worth_sharing = 1 << 19;

inline int views_at_once(int64_t pixels, int views) {
  return std::min<int>(std::clamp<int64_t>(pixels_between_checkpoints / pixels, 1, 32), views);
}

// An image that is to be written, row by row.
struct Canvas {
  float* pixels;
  int height, width;
};

// Makes a view's tables, and keeps them in `storage`.
using EdgesOf = std::function<Edges(int view, std::vector<float>& storage)>;

void smear_views(const std::vector<Shadow>& views, const EdgesOf& edges_of,
                 BeamKernels::Smear smear, Canvas image, Team& team, const Checkpoint& checkpoint);

}  // namespace dtomo::beam
