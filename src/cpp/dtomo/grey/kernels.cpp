#include "dtomo/grey/kernels.h"

#include "dtomo/simd/vector.h"

namespace dtomo::grey {
namespace {

using namespace simd;

// Calls visit(place, pixels left in the row) for each vector of some rows.
template <class Visit>
inline void for_each_vector(const Denoising& problem, int begin, int end, Visit visit) {
  for (int64_t row = begin; row < end; ++row) {
    for (int column = 0; column < problem.width; column += lanes) {
      visit(row * problem.width + column, problem.width - column);
    }
  }
}

// The rest of the vector belongs to another row, which another thread may be writing.
inline void store_some(float* to, Floats values, int count) {
  if (count >= lanes) return store(to, values);
  for (int i = 0; i < count; ++i) to[i] = values[i];
}

void follow(const Denoising& given, int begin, int end) {
  const Denoising p = given;
  for_each_vector(p, begin, end, [&](int64_t at, int left) {
    Floats outflow = (load(p.right + at) - load(p.right + at - 1)) +
                     (load(p.down + at) - load(p.down + at - p.width));
    if (p.plane) outflow += load(p.deeper + at) - load(p.deeper + at - p.plane * p.width);
    const Floats value = load(p.noisy + at) + p.strength * outflow;
    store_some(p.image + at, min(max(value, Floats{}), splat(p.upper)), left);
  });
}

void flow(const Denoising& given, int begin, int end) {
  const Denoising p = given;
  const float pace = (p.plane ? 0.16f : 0.24f) / p.strength;  // just within what converges
  for (int row = begin, plane = p.plane ? p.plane : p.height; row < end; ++row) {
    const bool has_below = (row + 1) % plane != 0, has_behind = row + plane < p.height;
    for_each_vector(p, row, row + 1, [&](int64_t at, int left) {
      const Floats own = load(p.image + at), cost = load(p.costs + at);
      const auto stepped = [&](const float* flows, int64_t apart) {
        return load(flows + at) + pace * (load(p.image + at + apart) - own);
      };
      const Floats right = lane_indices() + 1 < left ? stepped(p.right, 1) : Floats{};
      const Floats down = has_below ? stepped(p.down, p.width) : Floats{};
      const Floats deeper = has_behind ? stepped(p.deeper, int64_t{plane} * p.width) : Floats{};
      const Floats squares = right * right + down * down + deeper * deeper;
      const Floats length = rough_sqrt(max(squares, splat(1e-12f)));
      const Floats share = min(cost * rough_inverse(length), splat(1));
      store_some(p.right + at, right * share, left);
      store_some(p.down + at, down * share, left);
      if (has_behind) store_some(p.deeper + at, deeper * share, left);
    });
  }
}

}  // namespace

const GreyKernels& GreyKernels::built_for(simd::DTOMO_KERNEL_ISA) {
  static constexpr GreyKernels table{grey::follow, grey::flow};
  return table;
}

}  // namespace dtomo::grey
