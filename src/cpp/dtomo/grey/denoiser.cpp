#include "dtomo/grey/denoiser.h"

#include <algorithm>

namespace dtomo::grey {
namespace {

constexpr int64_t least_block = 1024;  // in pixels: a smaller one would not repay its call
constexpr int64_t pixels_worth_sharing = 1 << 16;

}  // namespace

Denoiser::Denoiser(const relax::Projector& projector, const Problem& problem, float strength)
    : row_prices_(problem.row_prices) {
  const int64_t width = projector.width(), pixels = projector.height() * width;
  const int64_t plane = projector.plane() * width;
  const int64_t way = (std::max(width, plane) / simd::max_lanes + 1) * simd::max_lanes;
  block_ = std::max(way, least_block);
  blocks_ = (pixels + block_ - 1) / block_;
  image_.assign(pixels + way);
  relaxed_.assign(pixels);
  noisy_.assign(pixels);
  right_.assign(pixels);
  down_.assign(way + pixels);
  deeper_.assign(plane ? way + pixels : way);
  std::copy_n(problem.image, pixels, image_.data());
  std::copy_n(problem.image, pixels, relaxed_.data());
  denoising_ = {pixels,
                width,
                plane,
                problem.costs,
                problem.prices,
                noisy_.data(),
                right_.data(),
                down_.data() + way,
                deeper_.data() + way,
                image_.data(),
                relaxed_.data(),
                strength,
                1,
                problem.upper};
}

void Denoiser::step(float relaxation, int rounds, int steps, Team& team) {
  denoising_.relaxation = relaxation;
  for (int64_t row = 0, width = denoising_.width; row_prices_ && row * width < denoising_.pixels;
       ++row) {
    const float price = row_prices_[row];
    for (int64_t i = 0; price != 0 && i < width; ++i) noisy_[row * width + i] += price;
  }
  const int64_t most_parts = denoising_.pixels < pixels_worth_sharing ? 1 : team.size();
  const int parts = static_cast<int>(std::clamp<int64_t>(blocks_ / (2 * steps + 1), 1, most_parts));
  const auto start_of = [&](int part) { return blocks_ * part / parts; };
  for (int round = 0; round < rounds; ++round) {
    team.run(parts, parts > 1,
             [&](int part, int) { sweep(start_of(part), start_of(part + 1), steps, round == 0); });
    team.run(parts - 1, parts > 2, [&](int part, int) { close_seam(start_of(part + 1), steps); });
  }
}

void Denoiser::pass(GreyKernels::Pass kernel, int64_t begin, int64_t end) const {
  kernel(denoising_, begin * block_, std::min(end * block_, denoising_.pixels));
}

// All steps go through some blocks together, each one block behind the last, so that they find
// them in the cache. Each stays a block farther from a seam with another thread's blocks.
void Denoiser::sweep(int64_t begin, int64_t end, int steps, bool descends) const {
  for (int64_t front = begin; front < end + steps; ++front) {
    if (front < end && descends) pass(kernels_.descend, front, front + 1);
    if (front < end) pass(kernels_.follow, front, front + 1);
    for (int step = 1; step <= steps; ++step) {
      const int64_t block = front - step;
      if (block < 0 || block >= (end < blocks_ ? end - step : end)) continue;
      if (begin == 0 || block >= begin + step - 1) pass(kernels_.flow, block, block + 1);
      if (begin == 0 || block >= begin + step) pass(kernels_.follow, block, block + 1);
    }
  }
}

void Denoiser::close_seam(int64_t seam, int steps) const {
  for (int step = 1; step <= steps; ++step) {
    pass(kernels_.flow, seam - step, seam + step - 1);
    pass(kernels_.follow, seam - step, seam + step);
  }
}

}  // namespace dtomo::grey
