#include "dtomo/geometry/minimum_norm.h"

#include "dtomo/geometry/kernels.h"

namespace dtomo {

void approach_minimum_norm(const Lattice& lattice, const std::vector<std::vector<float>>& sums,
                           int sweeps, float* image, const Checkpoint& checkpoint) {
  const auto& views = lattice.views();
  const auto spread_and_sum = simd::kernels<GeometryKernels>().spread_and_sum;

  // The lines of a view are disjoint, so they are all corrected at once, and the pass that applies
  // one view's correction measures the next view.
  size_t current = 0;
  std::vector<float> correction(views[current].lines()), measured;
  for (size_t pass = 0; pass <= sweeps * views.size(); ++pass) {
    const size_t next = pass % views.size();
    measured.assign(views[next].lines(), 0);
    spread_and_sum(views[current].map(), correction.data(), image, views[next].map(),
                   measured.data());
    correction.resize(measured.size());
    for (size_t line = 0; line < measured.size(); ++line) {
      correction[line] = (sums[next][line] - measured[line]) / views[next].lengths()[line];
    }
    current = next;
    checkpoint();
  }
}

}  // namespace dtomo
