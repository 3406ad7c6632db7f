#include "dtomo/beam/beam.h"

#include <cmath>

#include "bindings.h"
#include "dtomo/cone/cone.h"

namespace dtomo::bindings {
namespace {

using beam::Beam;
using cone::Cone;

template <class Rays, class Sum>
Array<Sum> forward_project(const Rays& beam, const Array<float>& image, int threads) {
  require_image(image, beam.height(), beam.width());
  Array<Sum> sums({beam.views(), beam.lines(0)});
  Sum* out = sums.mutable_data();
  {
    const Released released;
    Team team(threads);
    beam.project(image.data(), out, team, python_checkpoint(INFINITY));
  }
  return sums;
}

template <class Rays>
Array<float> back_project(const Rays& beam, const Array<float>& sums, int threads) {
  require_image(sums, beam.views(), beam.lines(0));
  Array<float> image({beam.height(), beam.width()});
  float* out = image.mutable_data();
  {
    const Released released;
    Team team(threads);
    beam.back_project(sums.data(), out, team, python_checkpoint(INFINITY));
  }
  return image;
}

}  // namespace

void bind_beam(py::module_& module) {
  py::class_<Beam, relax::Projector>(module, "Beam")
      .def(py::init([](int height, int width, std::vector<double> angles, int cells, double spacing,
                       double centre, std::pair<double, double> axis, double source,
                       std::vector<double> shifts) {
        return new Beam({height, width, std::move(angles), cells, spacing, centre, axis.first,
                         axis.second, source, std::move(shifts)});
      }))
      .def("project", &forward_project<Beam, double>)
      .def("back_project", &back_project<Beam>);
  py::class_<Cone, relax::Projector>(module, "Cone")
      .def(py::init([](std::array<int, 3> shape, std::vector<double> angles,
                       std::vector<double> centres, int cells, int rows, double cell,
                       double centre_row, std::array<double, 3> axis, double source) {
        return new Cone({shape[0], shape[1], shape[2], std::move(angles), std::move(centres), cells,
                         rows, cell, centre_row, axis[0], axis[1], axis[2], source});
      }))
      .def_property_readonly("margin", &Cone::margin)
      .def("project", &forward_project<Cone, float>)
      .def("back_project", &back_project<Cone>);
}

}  // namespace dtomo::bindings
