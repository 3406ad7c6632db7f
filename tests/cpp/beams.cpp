#include <algorithm>
#include <numeric>

#include "check.h"
#include "dtomo/beam/beam.h"
#include "dtomo/cone/cone.h"
#include "dtomo/grey/total_variation.h"
#include "dtomo/mixture/mixture.h"

namespace {

using namespace dtomo;
constexpr int side = 90, cells = 150, pixels = side * side;
const std::vector<double> angles{0, 17, 45, 61, 90, 108, 135, 163};

beam::Beam scanner(double source) {
  return beam::Beam({side, side, angles, cells, 1, 74.5, 44.5, 44.5, source});
}

std::vector<float> projected(const beam::Beam& beam, const std::vector<float>& image) {
  Team team(2);
  std::vector<double> sums(angles.size() * cells);
  beam.project(image.data(), sums.data(), team, never_stop);
  return {sums.begin(), sums.end()};
}

relax::PerLine by_view(const std::vector<float>& sums) {
  relax::PerLine views;
  for (auto at = sums.begin(); at != sums.end(); at += cells) views.emplace_back(at, at + cells);
  return views;
}

std::vector<float> uniform(size_t count, Random& random) {
  std::vector<float> values(count);
  for (float& each : values) each = random.uniform();
  return values;
}

Image relaxed(relax::Relaxation& relaxation) {
  relaxation.clear();
  for (int step = 0; step < 80; ++step) {
    const float blur = 2 * std::pow(0.99f, step), gain = step < 4 ? 1e-9f : 18;
    relaxation.step({blur, gain, 0.7f, 1, true, 6, {1, 0.2f, 1.5f, 1}});
  }
  Image found(pixels);
  relaxation.read_rounded(found.data());
  return found;
}

}  // namespace

TEST(a_disc_casts_its_chords) {
  std::vector<float> disc(pixels);
  for (int i = 0; i < 64 * pixels; ++i) {
    const int row = i / (8 * side), column = i % (8 * side);
    disc[row / 8 * side + column / 8] += (std::hypot(row - 359.5, column - 359.5) < 8 * 35) / 64.0f;
  }
  for (const double source : {double{INFINITY}, 600.0, 150.0}) {
    const std::vector<float> sums = projected(scanner(source), disc);
    for (size_t i = 0; i < sums.size(); ++i) {
      const double place = i % cells - 74.5, distance = place / std::hypot(1, place / source);
      if (std::abs(distance) > 30) continue;
      // A pixel on the rim spreads its share evenly, which moves some into the next cell.
      CHECK(std::abs(sums[i] - 2 * std::sqrt(35 * 35 - distance * distance)) < 0.4);
    }
  }
}

TEST(back_projection_is_the_adjoint) {
  Random random(5);
  Team team(2);
  for (const double source : {double{INFINITY}, 600.0, 150.0}) {
    const beam::Beam beam = scanner(source);
    const auto image = uniform(pixels, random), sums = uniform(angles.size() * cells, random);
    std::vector<float> back(pixels);
    beam.back_project(sums.data(), back.data(), team, never_stop);
    CHECK(std::abs(dot(image, back) / dot(projected(beam, image), sums) - 1) < 1e-5);
  }
}

// Of a volume of 20 × 22 × 19 voxels from 200 away, on a detector that is turned in its plane.
cone::Layout orbit(double roll) {
  cone::Layout layout{20, 22, 19, 50, 40, 1, {}};
  const auto about_middle = [](double row, double column, double slice, double middle) {
    return std::array{row, column, slice, middle - 9.5 * row - 10.5 * column - 9 * slice};
  };
  for (const double angle : angles) {
    const double cos = std::cos(angle / 57.3), sin = std::sin(angle / 57.3);
    const double level = std::cos(roll), lean = std::sin(roll);
    layout.views.push_back({about_middle(-sin * level, cos * level, lean, 0),
                            about_middle(sin * lean, -cos * lean, level, 0),
                            about_middle(-cos / 200, -sin / 200, 0, 1), 24.5, 19.5, 0});
  }
  return layout;
}

void check_mass_and_adjoint(const cone::Cone& cone) {
  Random random(6);
  Team team(2);
  const int column = cone.stride();
  auto volume = uniform(20 * 22 * 19, random), back = volume;
  auto given = uniform(angles.size() * cone.lines(0), random), sums = given;
  for (size_t i = 0; i < given.size(); ++i) {
    const int row = static_cast<int>(i % column) - cone.margin();
    given[i] *= row >= 0 && row < 40;
  }
  cone.project(volume.data(), sums.data(), team, never_stop);
  cone.back_project(given.data(), back.data(), team, never_stop);
  CHECK(std::abs(dot(volume, back) / dot(sums, given) - 1) < 1e-4);
  const auto total = [](const auto& values) {
    return std::accumulate(values.begin(), values.end(), 0.0);
  };
  CHECK(std::abs(total(sums) / angles.size() / total(volume) - 1) < 0.02);
}

TEST(a_cone_keeps_the_mass_and_has_an_adjoint) {
  for (const double roll : {0.0, 0.1, 2.0}) check_mass_and_adjoint(cone::Cone(orbit(roll)));
}

TEST(each_method_finds_a_ring_from_eight_views) {
  const Image truth = ring(side, side);
  Team team(2);
  for (const double source : {double{INFINITY}, 600.0}) {
    const beam::Beam beam = scanner(source);
    const std::vector<float> sums = projected(beam, {truth.begin(), truth.end()});
    const std::vector<float> variances(sums.size(), 0.02f);
    relax::Relaxation relaxation(beam, by_view(sums), by_view(variances), team);
    CHECK(relaxed(relaxation) == truth);

    // The lower half is twice as dense. The start is a row too low.
    Image wanted = truth, labels = truth;
    std::vector<float> start(2 * pixels);
    for (int i = 0; i < pixels - side; ++i) {
      if (i >= pixels / 2) wanted[i] *= 2;
      if (wanted[i]) start[(wanted[i] - 1) * pixels + i + side] = 1;
    }
    mixture::Mixture mixture(beam, {1, 2}, team);
    mixture.aim(by_view(projected(beam, {wanted.begin(), wanted.end()})), by_view(variances), {},
                {1, 2});
    mixture.assign(start.data());
    for (int step = 0; step < 60; ++step)
      mixture.step({0.8f, 14, 0.7f, 1, true, 6, {1, 0.2f, 1.5f, 1}});
    mixture.read_rounded(labels.data());
    CHECK(labels == wanted);

    std::vector<float> grey(pixels), multipliers(sums.size());
    const grey::Problem problem{sums.data(), variances.data(), nullptr,           nullptr,
                                1,           grey.data(),      multipliers.data()};
    grey::minimise(beam, problem, {300, 4, 0.04f, 0.35f, 0.9f / grey::norm(beam, 0.35f, team)},
                   team, never_stop);
    for (int i = 0; i < pixels; ++i) CHECK((grey[i] > 0.5f) == truth[i]);
  }
}
