// Reconstructs a ring with dtomo::core, by a two-view solve and by the annealed relaxation.
// Exits with 1 if either is wrong.
#include <dtomo/flow/two_view_solver.h>
#include <dtomo/relax/lattice_projector.h>
#include <dtomo/relax/relaxation.h>

#include <cmath>
#include <cstdio>
#include <vector>

using Image = std::vector<uint8_t>;
constexpr int side = 64;

Image ring(double centre_row, double centre_column) {
  Image image;
  for (int row = 0; row < side; ++row) {
    for (int column = 0; column < side; ++column) {
      const double radius = std::hypot(row - centre_row, column - centre_column);
      image.push_back(radius > 9 && radius < 22);
    }
  }
  return image;
}

// The image with the given row and column sums that overlaps a model most.
Image closest(const dtomo::Lattice& lattice, const std::vector<std::vector<int32_t>>& sums,
              const Image& model) {
  dtomo::flow::TwoViewSolver solver(lattice, sums, std::nullopt);
  const std::vector<int64_t> weights(model.begin(), model.end());
  Image image(model.size());
  const auto conflict = solver.solve(0, 1, weights.data(), std::nullopt, 0, image.data(), [] {});
  return conflict ? Image{} : image;
}

// A schedule of one's own: the blur shrinks from step to step.
Image anneal(const dtomo::Lattice& lattice, const std::vector<std::vector<int32_t>>& sums) {
  dtomo::relax::PerLine targets, variances;
  for (size_t i = 0; i < sums.size(); ++i) {
    targets.emplace_back(sums[i].size());
    variances.emplace_back(sums[i].size());
    lattice.views()[i].to_positions(sums[i].data(), targets.back().data());
  }
  const dtomo::relax::LatticeProjector projector(lattice);
  dtomo::Team team(1);
  dtomo::relax::Relaxation relaxation(projector, targets, variances, team);
  relaxation.clear();
  for (int step = 0; step < 60; ++step) {
    const float blur = 3 * std::pow(0.97f, step), gain = step < 4 ? 1e-9f : 21;
    relaxation.step({blur, gain, 0.7f, 1, true, 5, {0, 0.2f, 1.5f, 1.2f}});
  }
  Image image(lattice.pixels());
  relaxation.read_rounded(image.data());
  return image;
}

int main() {
  const Image truth = ring(30, 34);
  const dtomo::Lattice lattice(side, side, {{1, 0}, {0, 1}, {1, 1}, {1, -1}});
  std::vector<std::vector<int32_t>> sums;
  for (const dtomo::View& view : lattice.views()) sums.push_back(view.project(truth.data()));

  const Image near = closest(lattice, sums, ring(31, 33));
  const bool met = !near.empty() && lattice.views()[0].project(near.data()) == sums[0] &&
                   lattice.views()[1].project(near.data()) == sums[1];
  const bool perfect = anneal(lattice, sums) == truth;
  std::printf("two views: sums %s\n", met ? "met" : "missed");
  std::printf("four views: image %s\n", perfect ? "perfect" : "wrong");
  return met && perfect ? 0 : 1;
}
