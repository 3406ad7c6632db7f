#include "dtomo/grey/kernels.h"

#include "dtomo/simd/vector.h"

namespace dtomo::grey {
namespace {

using namespace simd;

// The places of a vector's pixels within their rows or planes, as it moves on.
class Cycle {
 public:
  Cycle(int64_t first, int64_t period)
      : period_(static_cast<int32_t>(period)), step_(lanes % period_) {
    int32_t place = static_cast<int32_t>(first % period);
    for (int i = 0; i < lanes; ++i, place = place + 1 == period_ ? 0 : place + 1) {
      places_[i] = place;
    }
  }

  // Whether the pixel so far on is in the same row or plane.
  Ints reaches(int64_t apart) const { return places_ < static_cast<int32_t>(period_ - apart); }

  void advance() {
    places_ += step_;
    places_ = places_ >= period_ ? places_ - period_ : places_;
  }

 private:
  int32_t period_, step_;
  Ints places_{};
};

void descend(const Denoising& given, int64_t begin, int64_t end) {
  const Denoising p = given;
  for (int64_t at = begin; at < end; at += lanes) {
    const Floats price = p.prices ? load_some(p.prices + at, p.pixels - at) : Floats{};
    const Floats before = load(p.relaxed + at);
    const Floats start = before + p.relaxation * (load(p.image + at) - before);
    store(p.relaxed + at, start);
    store(p.noisy + at, start - p.strength * (load(p.noisy + at) + price));
  }
}

void follow(const Denoising& given, int64_t begin, int64_t end) {
  const Denoising p = given;
  for (int64_t at = begin; at < end; at += lanes) {
    Floats outflow = (load(p.right + at) - load(p.right + at - 1)) +
                     (load(p.down + at) - load(p.down + at - p.width));
    if (p.plane) outflow += load(p.deeper + at) - load(p.deeper + at - p.plane);
    const Floats value = load(p.noisy + at) + p.strength * outflow;
    store(p.image + at, min(max(value, Floats{}), splat(p.upper)));
  }
}

template <bool solid>
void flow_within(const Denoising p, int64_t begin, int64_t end) {
  const float pace = (solid ? 0.16f : 0.24f) / p.strength;  // just within what converges
  Cycle columns(begin, p.width), rows(begin, solid ? p.plane : p.pixels);
  Cycle planes(begin, p.pixels);
  for (int64_t at = begin; at < end; at += lanes) {
    const Floats own = load(p.image + at);
    const auto stepped = [&](const float* flows, const Cycle& places, int64_t apart) {
      const Floats next = load(flows + at) + pace * (load(p.image + at + apart) - own);
      return places.reaches(apart) ? next : Floats{};
    };
    const Floats right = stepped(p.right, columns, 1), down = stepped(p.down, rows, p.width);
    const Floats deeper = solid ? stepped(p.deeper, planes, p.plane) : Floats{};
    Floats squares = 1e-12f + right * right + down * down;
    if (solid) squares += deeper * deeper;
    Floats share = rough_inverse_sqrt(squares);
    if (p.costs) share *= load_some(p.costs + at, p.pixels - at);
    share = min(share, splat(1));
    store(p.right + at, right * share);
    store(p.down + at, down * share);
    if (solid) store(p.deeper + at, deeper * share);
    columns.advance();
    rows.advance();
    planes.advance();
  }
}

void flow(const Denoising& problem, int64_t begin, int64_t end) {
  (problem.plane ? flow_within<true> : flow_within<false>)(problem, begin, end);
}

}  // namespace

const GreyKernels& GreyKernels::built_for(simd::DTOMO_KERNEL_ISA) {
  static constexpr GreyKernels table{grey::descend, grey::follow, grey::flow};
  return table;
}

}  // namespace dtomo::grey
