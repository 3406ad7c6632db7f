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
    const Released released;
    for (const View& view : lattice.views()) sums.push_back(view.project(bytes(image)));
  }
  py::list result;
  for (size_t i = 0; i < sums.size(); ++i) result.append(by_position(lattice.views()[i], sums[i]));
  return result;
}

// Of any real image, with the views end to end.
Array<double> forward(const Lattice& lattice, const Array<double>& image) {
  require_image(image, lattice.height(), lattice.width());
  py::ssize_t total = 0;
  for (const View& view : lattice.views()) total += view.lines();
  Array<double> sums(total);
  double* out = sums.mutable_data();
  {
    const Released released;
    for (const View& view : lattice.views()) {
      view.to_positions(view.line_sums(image.data()).data(), out);
      out += view.lines();
    }
  }
  return sums;
}

Array<double> back(const Lattice& lattice, const std::vector<Array<double>>& values) {
  const auto lines = by_line<double>(lattice, values);
  Array<double> image({lattice.height(), lattice.width()});
  double* out = image.mutable_data();
  {
    const Released released;
    std::fill_n(out, int64_t{lattice.height()} * lattice.width(), 0.0);
    for (size_t i = 0; i < lines.size(); ++i) lattice.views()[i].spread(lines[i].data(), out);
  }
  return image;
}

// The first view with a sum that its line cannot hold, at so much for each pixel, and that line.
// Or else the first whose total is not that of the first view, and -1.
std::optional<std::pair<int, int>> first_unfit(const Lattice& lattice,
                                               const std::vector<Array<int64_t>>& values,
                                               int64_t most) {
  require_lines(lattice, values);
  std::vector<int64_t> totals(values.size());
  for (size_t index = 0; index < values.size(); ++index) {
    const View& view = lattice.views()[index];
    const int64_t* sums = values[index].data();
    int unfit = view.lines();
    for (int line = 0; line < view.lines(); ++line) {
      const int64_t sum = sums[view.position(line)];
      if (sum < 0 || sum > most * view.lengths()[line]) {
        unfit = std::min(unfit, view.position(line));
      }
      totals[index] += sum;
    }
    if (unfit < view.lines()) return std::pair<int, int>(index, unfit);
  }
  for (size_t index = 0; index < values.size(); ++index) {
    if (totals[index] != totals[0]) return std::pair<int, int>(index, -1);
  }
  return std::nullopt;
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
  const Released released;
  approach_minimum_norm(lattice, sums, sweeps, pixels, python_checkpoint(seconds));
}

}  // namespace

void bind_geometry(py::module_& module) {
  py::class_<Lattice>(module, "Lattice")
      .def(py::init<int, int, const std::vector<std::pair<int, int>>&>())
      .def("line_lengths", &line_lengths)
      .def("project", &project)
      .def("forward", &forward)
      .def("back", &back)
      .def("first_unfit", &first_unfit)
      .def("halve", &halve)
      .def("approach_minimum_norm", &minimum_norm, py::arg("values"), py::arg("sweeps"),
           py::arg("image").noconvert(), py::arg("seconds"));
}

}  // namespace dtomo::bindings
