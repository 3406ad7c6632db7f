#include <algorithm>

#include "bindings.h"
#include "dtomo/peel/convex.h"
#include "dtomo/peel/fronts.h"
#include "dtomo/peel/peeling.h"
#include "dtomo/peel/rays.h"

namespace dtomo::bindings {
namespace {

using namespace peel;

template <class T>
Array<T> as_array(const std::vector<T>& values) {
  return Array<T>(values.size(), values.data());
}

template <class Rays>
const int64_t* per_ray(const Rays& rays, const Array<int64_t>& values) {
  if (values.size() != rays.count()) throw py::value_error("each ray needs a value");
  return values.data();
}

// What is proven stands even if time is up, so that is no error here.
template <class Work>
Peeling until_time_is_up(double seconds, Work work) {
  const Released released;
  Peeling peeling;
  try {
    work(peeling, python_checkpoint(seconds));
  } catch (const TimeUp&) {
  }
  return peeling;
}

template <class Rays>
Peeling peel_sums(const Rays& rays, const Array<int64_t>& sums, const Array<int64_t>& areas,
                  double seconds, const std::optional<Array<int8_t>>& known) {
  if (known) require_image(*known, rays.lattice().height(), rays.lattice().width());
  const int64_t *held = per_ray(rays, sums), *most = per_ray(rays, areas);
  return until_time_is_up(seconds, [&](Peeling& peeling, const Checkpoint& checkpoint) {
    if (known) peeling.pixels.assign(known->data(), known->data() + known->size());
    peel::peel(rays, held, most, peeling, checkpoint);
  });
}

Peeling peel_by_fronts(const LineRays& rays, const Array<int64_t>& sums, double seconds) {
  const int64_t* held = per_ray(rays, sums);
  return until_time_is_up(seconds, [&](Peeling& peeling, const Checkpoint& checkpoint) {
    peel_fronts(rays.lattice(), held, peeling, checkpoint);
  });
}

py::list convex_images(const LineRays& rays, const Array<int64_t>& sums, double seconds) {
  const int64_t* held = per_ray(rays, sums);
  std::vector<std::vector<uint8_t>> found;
  {
    const Released released;
    found = hv_convex_images(rays, held, python_checkpoint(seconds));
  }
  py::list images;
  for (const auto& pixels : found) {
    Array<bool> image({rays.lattice().height(), rays.lattice().width()});
    std::copy(pixels.begin(), pixels.end(), mutable_bytes(image));
    images.append(image);
  }
  return images;
}

template <class Rays>
py::class_<Rays> bind_rays(py::module_& module, const char* name) {
  return py::class_<Rays>(module, name)
      .def("peel", &peel_sums<Rays>)
      .def(
          "schedule", [](const Rays& rays) { return schedule(rays, python_checkpoint(1e300)); },
          py::call_guard<Released>());
}

}  // namespace

void bind_peel(py::module_& module) {
  py::class_<Peeling>(module, "Peeling")
      .def_property_readonly("pixels", [](const Peeling& self) { return as_array(self.pixels); })
      .def_property_readonly("order", [](const Peeling& self) { return as_array(self.order); })
      .def_property_readonly("rays", [](const Peeling& self) { return as_array(self.rays); })
      .def_readonly("contradiction", &Peeling::contradiction);

  bind_rays<LineRays>(module, "LineRays")
      .def(py::init<const Lattice&>(), py::keep_alive<1, 2>())
      .def("peel_fronts", &peel_by_fronts)
      .def("hv_convex_images", &convex_images);
  bind_rays<StripRays>(module, "StripRays")
      .def(py::init<const Lattice&, std::vector<std::vector<int32_t>>>(), py::keep_alive<1, 2>());
}

}  // namespace dtomo::bindings
