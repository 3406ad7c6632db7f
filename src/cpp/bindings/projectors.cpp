#include <cmath>

#include "bindings.h"
#include "dtomo/beam/beam.h"
#include "dtomo/cone/cone.h"
#include "dtomo/driven/projector.h"
#include "dtomo/matrix/matrix.h"
#include "dtomo/relax/lattice_projector.h"

namespace dtomo::bindings {
namespace {

using beam::Beam;
using cone::Cone;
using matrix::Matrix;
using relax::Projector;

// With the views end to end.
template <class Own, class Sum>
Array<Sum> forward_project(const Own& projector, const Array<float>& image, int threads) {
  require_image(image, projector.height(), projector.width());
  Array<Sum> sums(projector.all_lines());
  Sum* out = sums.mutable_data();
  const Released released;
  Team team(threads);
  projector.project(image.data(), out, team, python_checkpoint(INFINITY));
  return sums;
}

Array<float> back_project(const Projector& projector, const Array<float>& sums, int threads) {
  require_size(sums, projector.all_lines());
  Array<float> image({projector.height(), projector.width()});
  float* out = image.mutable_data();
  const Released released;
  Team team(threads);
  projector.back_project(sums.data(), out, team, python_checkpoint(INFINITY));
  return image;
}

// geometry/sights.py describes the table.
std::vector<cone::Sight> sights_in(const Array<double>& table) {
  require_image(table, table.shape(0), 15);
  std::vector<cone::Sight> sights;
  for (py::ssize_t view = 0; view < table.shape(0); ++view) {
    const double* own = table.data(view);
    sights.push_back({{own[0], own[1], own[2], own[3]},
                      {own[4], own[5], own[6], own[7]},
                      {own[8], own[9], own[10], own[11]},
                      own[12],
                      own[13],
                      own[14]});
  }
  return sights;
}

Beam* beam_of(std::array<int, 2> shape, const Array<double>& table, int cells, double cell) {
  std::vector<beam::Sight> views;
  for (const cone::Sight& each : sights_in(table)) {
    views.push_back({{each.across[1], each.across[0], each.across[3]},
                     {each.depth[1], each.depth[0], each.depth[3]},
                     each.centre,
                     each.bend});
  }
  return new Beam(shape[0], shape[1], views, cells, cell);
}

using Compressed = std::tuple<Array<int64_t>, Array<int32_t>, Array<float>>;
using Sides = std::array<int, 5>;

matrix::Layout layout_of(const Sides& sides) {
  return {sides[0], sides[1], sides[2], sides[3], sides[4]};
}

matrix::Lists lists_in(const Compressed& given, const Sides& sides) {
  const auto& [starts, places, weights] = given;
  require_size(starts, int64_t{sides[0]} * sides[1] + 1);
  require_size(places, starts.at(starts.size() - 1));
  require_size(weights, places.size());
  return {starts.data(), places.data(), weights.data()};
}

void bind_matrix(py::module_& module) {
  py::class_<Matrix, Projector>(module, "Matrix")
      .def(py::init([](const Sides& sides, const std::vector<Compressed>& given, int threads) {
        std::vector<matrix::Lists> views;
        for (const Compressed& each : given) views.push_back(lists_in(each, sides));
        const Released released;
        Team team(threads);
        return new Matrix(layout_of(sides), views, team);
      }))
      .def("select", &Matrix::select)
      .def("coarser", [](const Matrix& self, const Sides& sides, const Compressed& given,
                         const Array<int32_t>& lines, const Array<float>& factors, int threads) {
        require_size(lines, self.lines(0));
        require_size(factors, self.lines(0));
        const matrix::Lists pixels = lists_in(given, sides);
        const Released released;
        Team team(threads);
        return self.coarser(layout_of(sides), pixels, {lines.data(), lines.data() + lines.size()},
                            {factors.data(), factors.data() + factors.size()}, team);
      });
}

}  // namespace

void bind_projectors(py::module_& module) {
  py::class_<Projector>(module, "Projector")
      .def("project", &forward_project<Projector, float>)
      .def("back_project", &back_project);
  py::class_<relax::LatticeProjector, Projector>(module, "LatticeProjector")
      .def(py::init<const Lattice&>(), py::keep_alive<1, 2>());
  py::class_<relax::VolumeLines, Projector>(module, "VolumeLines")
      .def(py::init<int, int, std::vector<std::vector<int32_t>>, const std::vector<int>&>());
  py::class_<Beam, Projector>(module, "Beam")
      .def(py::init(&beam_of))
      .def("project", &forward_project<Beam, double>);
  py::class_<driven::Projector, Projector>(module, "DistanceDriven")
      .def(py::init<const Beam&>())
      .def_static("suits", &driven::Projector::suits);
  py::class_<Cone, Projector>(module, "Cone")
      .def(py::init([](std::array<int, 3> shape, const Array<double>& table, int cells, int rows,
                       double cell) {
        return new Cone({shape[0], shape[1], shape[2], cells, rows, cell, sights_in(table)});
      }))
      .def_property_readonly("margin", &Cone::margin)
      .def_property_readonly("stride", &Cone::stride);
  bind_matrix(module);
}

}  // namespace dtomo::bindings
