#include "dtomo/peel/peeling.h"

#include <array>
#include <limits>

#include "dtomo/peel/rays.h"

namespace dtomo::peel {
namespace {

// Settles with value_of(ray) the unknown pixels of each ray in the queue, which `settled` extends.
template <class Rays, class ValueOf, class Settled>
void work_off(const Rays& rays, std::vector<int32_t>& queue, Peeling& peeling, ValueOf value_of,
              Settled settled, const Checkpoint& checkpoint) {
  const int width = rays.lattice().width();
  for (size_t next = 0; next < queue.size() && peeling.contradiction < 0; ++next) {
    if (next % 64 == 0) checkpoint();
    const int32_t ray = queue[next];
    const int8_t value = value_of(ray);
    if (value == unknown) continue;
    const int32_t listed = rays.listed(ray);
    rays.along(ray, [&](int32_t pixel) {
      if (peeling.pixels[pixel] != unknown) return;
      peeling.pixels[pixel] = value;
      peeling.order.push_back(pixel);
      peeling.rays.push_back(listed);
      settled(pixel / width, pixel % width, value);
    });
  }
}

}  // namespace

template <class Rays>
void peel(const Rays& rays, const int64_t* sums, const int64_t* areas, Peeling& peeling,
          const Checkpoint& checkpoint) {
  const bool any_known = !peeling.pixels.empty();
  peeling.pixels.resize(rays.lattice().pixels(), unknown);
  // How much more of each value a ray needs. Settling a pixel then touches one counter a ray.
  std::array<std::vector<int32_t>, 2> needs;
  for (auto& each : needs) each.assign(rays.count(), std::numeric_limits<int32_t>::max());
  std::vector<int32_t> queue;
  const auto used_up = [&](int32_t ray, int32_t need) {
    if (need == 0) queue.push_back(ray);
    if (need < 0 && peeling.contradiction < 0) peeling.contradiction = rays.listed(ray);
  };
  for (int32_t ray = 0; ray < rays.count(); ++ray) {
    const int32_t listed = rays.listed(ray);
    if (sums[listed] < 0) continue;
    needs[0][ray] = static_cast<int32_t>(std::max<int64_t>(areas[listed] - sums[listed], -1));
    needs[1][ray] = static_cast<int32_t>(std::min(sums[listed], areas[listed]));
    used_up(ray, std::min(needs[0][ray], needs[1][ray]));
  }

  const auto value_of = [&](int32_t ray) -> int8_t {
    return needs[0][ray] > 0 ? 0 : needs[1][ray] > 0 ? 1 : unknown;
  };
  const auto settled = [&](int row, int column, int8_t value) {
    int32_t* need = needs[value].data();
    rays.through(row, column, [&](int32_t ray, int32_t weight) {
      need[ray] -= weight;
      if (__builtin_expect(need[ray] <= 0, 0)) used_up(ray, need[ray]);
    });
  };
  const int width = rays.lattice().width();
  for (int pixel = 0; any_known && pixel < rays.lattice().pixels(); ++pixel) {
    if (peeling.pixels[pixel] != unknown) {
      settled(pixel / width, pixel % width, peeling.pixels[pixel]);
    }
  }
  work_off(rays, queue, peeling, value_of, settled, checkpoint);
}

template <class Rays>
Peeling schedule(const Rays& rays, const Checkpoint& checkpoint) {
  Peeling peeling;
  peeling.pixels.assign(rays.lattice().pixels(), unknown);
  std::vector<int32_t> unknowns(rays.count()), queue;
  for (int32_t ray = 0; ray < rays.count(); ++ray) {
    if (ray % 1024 == 0) checkpoint();
    rays.along(ray, [&](int32_t) { ++unknowns[ray]; });
    if (unknowns[ray] == 1) queue.push_back(ray);
  }
  const auto value_of = [&](int32_t ray) -> int8_t { return unknowns[ray] == 1 ? 0 : unknown; };
  const auto settled = [&](int row, int column, int8_t) {
    rays.through(row, column, [&](int32_t ray, int32_t) {
      if (--unknowns[ray] == 1) queue.push_back(ray);
    });
  };
  work_off(rays, queue, peeling, value_of, settled, checkpoint);
  return peeling;
}

template void peel(const LineRays&, const int64_t*, const int64_t*, Peeling&, const Checkpoint&);
template void peel(const StripRays&, const int64_t*, const int64_t*, Peeling&, const Checkpoint&);
template Peeling schedule(const LineRays&, const Checkpoint&);
template Peeling schedule(const StripRays&, const Checkpoint&);

}  // namespace dtomo::peel
