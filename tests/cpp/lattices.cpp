#include <algorithm>
#include <map>

#include "check.h"
#include "dtomo/components/count.h"
#include "dtomo/counting/diagram.h"
#include "dtomo/flow/two_view_solver.h"
#include "dtomo/peel/peeling.h"
#include "dtomo/peel/rays.h"
#include "dtomo/relax/opening.h"
#include "dtomo/two_views/switching.h"

namespace {

using namespace dtomo;
using Directions = std::vector<std::pair<int, int>>;
using Views = std::vector<std::vector<int32_t>>;

const Directions six{{1, 0}, {0, 1}, {1, 1}, {-1, 1}, {1, 2}, {-2, 1}};

Views sums_of(const Lattice& lattice, const Image& image) {
  Views sums;
  for (const View& view : lattice.views()) sums.push_back(view.project(image.data()));
  return sums;
}

template <class T>
std::vector<T> listed(const View& view, const std::vector<int32_t>& sums) {
  std::vector<T> values(sums.size());
  view.to_positions(sums.data(), values.data());
  return values;
}

template <class Visit>
void for_each_image(int pixels, Visit visit) {
  Image image(pixels);
  for (int bits = 0; bits < 1 << pixels; ++bits) {
    for (int i = 0; i < pixels; ++i) image[i] = bits >> i & 1;
    visit(image);
  }
}

}  // namespace

TEST(sums_follow_their_definition) {
  Random random(1);
  const Image image = speckle(37 * 70, random);
  for (const auto& [dx, dy] :
       Directions{{0, 1}, {1, 1}, {-3, 2}, {5, 7}, {90, 1}, {70'001, 40'000}}) {
    std::map<int64_t, int32_t> by_key;
    for (int i = 0; i < 37 * 70; ++i)
      by_key[int64_t{dy} * (i % 70) - int64_t{dx} * (i / 70)] += image[i];
    std::vector<int32_t> expected;
    for (const auto& [key, sum] : by_key) expected.push_back(sum);
    const View view(37, 70, dx, dy);
    CHECK(listed<int32_t>(view, view.project(image.data())) == expected);
  }
}

TEST(two_views_agree_with_brute_force) {
  Random random(2);
  const Lattice lattice(3, 4, {{1, 0}, {0, 1}});
  for (int round = 0; round < 24; ++round) {
    const Image given = speckle(12, random);
    const Views sums = sums_of(lattice, given);
    // Beyond 32 bits, and in turns beyond what 64 can add up.
    std::vector<int64_t> weights(12);
    for (int64_t& each : weights) each = int64_t{random.below(99)} << (round % 2 ? 35 : 53);
    double best = -1;
    int solutions = 0;
    for_each_image(12, [&](const Image& image) {
      if (sums_of(lattice, image) == sums) best = std::max(best, dot(weights, image)), ++solutions;
    });
    using flow::Algorithm;
    for (const auto algorithm : std::vector<std::optional<Algorithm>>{
             std::nullopt, Algorithm::network_simplex, Algorithm::cost_scaling}) {
      Image found(12);
      flow::TwoViewSolver solver(lattice, sums, std::nullopt);
      CHECK(!solver.solve(0, 1, weights.data(), algorithm, 0, found.data(), never_stop));
      CHECK(sums_of(lattice, found) == sums && dot(weights, found) == best);
    }
    const SwitchingGraph graph(lattice.views()[0], lattice.views()[1], given.data());
    CHECK(graph.unique() == (solutions == 1));
  }
}

TEST(the_tuned_solver_agrees_with_plain_lemon) {
  Random random(3);
  const Lattice lattice(53, 70, six);
  flow::TwoViewSolver solver(lattice, sums_of(lattice, ring(53, 70)), std::nullopt);
  std::vector<int64_t> weights(lattice.pixels());
  for (int first = 0; first < 5; ++first) {
    for (int64_t& each : weights) each = random.below(10'000);
    Image tuned(weights.size()), plain = tuned;
    solver.solve(first, first + 1, weights.data(), std::nullopt, 0, tuned.data(), never_stop);
    solver.solve(first, first + 1, weights.data(), flow::Algorithm::network_simplex, 0,
                 plain.data(), never_stop);
    CHECK(dot(weights, tuned) == dot(weights, plain) && dot(weights, plain) > 0);
  }
}

TEST(a_checkpoint_stops_lemon) {
  const Lattice lattice(200, 200, six);
  flow::TwoViewSolver solver(lattice, sums_of(lattice, ring(200, 200)), std::nullopt);
  const std::vector<int64_t> weights(lattice.pixels());
  Image image(weights.size());
  struct Stop {};
  try {
    solver.solve(0, 1, weights.data(), flow::Algorithm::network_simplex, 0, image.data(),
                 [] { throw Stop{}; });
  } catch (const Stop&) {
    return;
  }
  CHECK(!"stopped");
}

TEST(an_image_comes_back_on_any_number_of_threads) {
  using namespace relax;
  const Lattice fine(301, 330, six), middle(151, 165, six), coarse(76, 83, six);
  const LatticeProjector projectors[] = {LatticeProjector(fine), LatticeProjector(middle),
                                         LatticeProjector(coarse)};
  const Image truth = ring(301, 330);
  PerLine sums;
  for (const View& view : fine.views())
    sums.push_back(listed<float>(view, view.project(truth.data())));
  const auto stage = [](int steps, double blur, double gain, bool until_met) {
    const StepOptions options{0, 0, 0.7f, gain < 1 ? 4 : 1, true, 5, {0, 0.2f, 1.5f, 1.2f}};
    return Stage{steps, {blur, 0.8}, {gain, gain}, options, 1, 0, 0, 0, until_met, std::nullopt};
  };
  const Stage start = stage(1, 1, 1e-9, false), search = stage(25, 2.7, 21, false),
              refine = stage(9, 1.8, 21, false), sharpen = stage(30, 0.8, 21, true);
  std::vector<int> steps;
  for (const int threads : {1, 3}) {
    Opening opening({projectors, projectors + 1, projectors + 2}, sums, threads);
    Image found(truth.size());
    CHECK(opening.run({&start, &search, &refine, &refine, &sharpen}, found.data(), never_stop));
    CHECK(found == truth);
    steps.push_back(opening.steps());
  }
  CHECK(steps[0] == steps[1]);
}

TEST(peeling_finds_random_pixels) {
  Random random(4);
  const Lattice lattice(20, 19,
                        {{1, 0}, {0, 1}, {1, 1}, {-1, 1}, {4, 3}, {-5, 3}, {7, 2}});  // by Katz
  const Image truth = speckle(lattice.pixels(), random);
  std::vector<int64_t> sums, areas;
  for (const View& view : lattice.views()) {
    for (const auto each : listed<int64_t>(view, view.project(truth.data()))) sums.push_back(each);
    for (const auto each : listed<int64_t>(view, view.lengths())) areas.push_back(each);
  }
  peel::Peeling peeling;
  peel::peel(peel::LineRays(lattice), sums.data(), areas.data(), peeling, never_stop);
  CHECK(Image(peeling.pixels.begin(), peeling.pixels.end()) == truth);
}

TEST(counts_are_the_published_ones) {
  // OEIS A058527: the 8 by 8 matrices with four ones in each line.
  counting::System system{2, {}, std::vector<int32_t>(16, 4)};
  for (int pixel = 0; pixel < 64; ++pixel)
    system.lines.insert(system.lines.end(), {pixel / 8, 8 + pixel % 8});
  CHECK(counting::Diagram(system, 1e10, 1e9, never_stop).count() == as_natural(116'963'796'250));

  // Single pixels that share no line are the permutations: 15! of them.
  const std::vector<int32_t> ones(15, 1);
  components::Tree tree({ones, ones, components::directed_polyominoes()});
  CHECK(components::count_solutions(tree, never_stop) == as_natural(1'307'674'368'000));
}
