#include "bindings.h"
#include "dtomo/geometry/halving.h"
#include "dtomo/geometry/minimum_norm.h"

namespace dtomo::bindings {
namespace {

Array<int64_t> by_position(const View& view, const std::vector<int32_t>& values) {
  Array<int64_t> result(view.lines());
  view.to_positions(values.data(), result.mutable_data());
  return result;
}

py::list line_lengths(const Lattice& lattice) {
  py::list result;
  for (const View& view : lattice.views()) result.append(by_position(view, view.lengths()));
  return result;
}

py::list project(const Lattice& lattice, const Array<bool>& image) {
  require_image(image, lattice.height(), lattice.width());
  std::vector<std::vector<int32_t>> sums;
  {
    py::gil_scoped_release released;
    for (const View& view : lattice.views()) sums.push_back(view.project(bytes(image)));
  }
  py::list result;
  for (size_t i = 0; i < sums.size(); ++i) result.append(by_position(lattice.views()[i], sums[i]));
  return result;
}

py::list halve(const Lattice& fine, const std::vector<Array<float>>& sums, const Lattice& coarse) {
  require_lines(fine, sums);
  py::list result;
  for (size_t i = 0; i < sums.size(); ++i) {
    Array<float> halved(coarse.views().at(i).lines());
    halve_sums(fine.views()[i], sums[i].data(), coarse.views()[i], halved.mutable_data());
    result.append(halved);
  }
  return result;
}

void minimum_norm(const Lattice& lattice, const std::vector<Array<double>>& values, int sweeps,
                  Array<float> image, double seconds) {
  require_image(image, lattice.height(), lattice.width());
  const auto sums = by_line<float>(lattice, values);
  float* pixels = image.mutable_data();
  py::gil_scoped_release released;
  approach_minimum_norm(lattice, sums, sweeps, pixels, python_checkpoint(seconds));
}

}  // namespace

void bind_geometry(py::module_& module) {
  py::class_<Lattice>(module, "Lattice")
      .def(py::init<int, int, const std::vector<std::pair<int, int>>&>())
      .def("line_lengths", &line_lengths)
      .def("project", &project)
      .def("halve", &halve)
      .def("approach_minimum_norm", &minimum_norm, py::arg("values"), py::arg("sweeps"),
           py::arg("image").noconvert(), py::arg("seconds"));
}

}  // namespace dtomo::bindings
