#include "dtomo/relax/line_projector.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "dtomo/relax/lattice_projector.h"

namespace dtomo::relax {

VolumeLines::VolumeLines(int width, int plane, std::vector<std::vector<int32_t>> firsts,
                         const std::vector<int>& steps)
    : plane_(plane), firsts_(std::move(firsts)) {
  const int height = static_cast<int>(firsts_.at(0).size());
  for (size_t view = 0; view < firsts_.size(); ++view) {
    const std::vector<int32_t>& own = firsts_[view];
    const auto [least, greatest] = std::minmax_element(own.begin(), own.end());
    if (std::min({height, width, plane}) < 1 || height % plane || own.size() != firsts_[0].size() ||
        *least < 0) {
      throw std::invalid_argument("each row of a volume needs a line");
    }
    const int step = steps.at(view) != 0;
    maps_.push_back({height, width, *greatest + step * (width - 1) + 1, step, own.data()});
  }
}

float VolumeLines::greatest_sum() const { return std::max({height() / plane_, plane_, width()}); }

void LatticeProjector::project(const float* image, float* sums, Team& team,
                               const Checkpoint& checkpoint) const {
  Projector::project(image, sums, team, checkpoint);
  for (const View& view : lattice_.views()) {
    view.to_positions(std::vector<float>(sums, sums + view.lines()).data(), sums);
    sums += view.lines();
  }
}

}  // namespace dtomo::relax
