#include "dtomo/beam/beam.h"

#include <cmath>

#include "bindings.h"

namespace dtomo::bindings {
namespace {

using beam::Beam;

Array<double> forward_project(const Beam& beam, const Array<float>& image, int threads) {
  require_image(image, beam.height(), beam.width());
  Array<double> sums({beam.views(), beam.lines(0)});
  double* out = sums.mutable_data();
  {
    py::gil_scoped_release released;
    Team team(threads);
    beam.project(image.data(), out, team, python_checkpoint(INFINITY));
  }
  return sums;
}

Array<float> back_project(const Beam& beam, const Array<float>& sums, int threads) {
  require_image(sums, beam.views(), beam.lines(0));
  Array<float> image({beam.height(), beam.width()});
  float* out = image.mutable_data();
  {
    py::gil_scoped_release released;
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
      .def("project", &forward_project)
      .def("back_project", &back_project);
}

}  // namespace dtomo::bindings
