#include "bindings.h"
#include "dtomo/flow/two_view_solver.h"

namespace dtomo::bindings {
namespace {

using flow::Algorithm;
using flow::Conflict;
using flow::TwoViewSolver;

py::object solve(TwoViewSolver& solver, int first, int second, const Array<int64_t>& weights,
                 std::optional<Algorithm> algorithm, uint32_t seed, double seconds) {
  const Lattice& lattice = solver.lattice();
  require_image(weights, lattice.height(), lattice.width());
  Array<bool> image({lattice.height(), lattice.width()});
  uint8_t* pixels = mutable_bytes(image);
  std::optional<Conflict> conflict;
  {
    const Released released;
    conflict = solver.solve(first, second, weights.data(), algorithm, seed, pixels,
                            python_checkpoint(seconds));
  }
  return conflict ? py::cast(*conflict) : py::object(image);
}

}  // namespace

void bind_flow(py::module_& module) {
  py::enum_<Algorithm>(module, "Algorithm")
      .value("network_simplex", Algorithm::network_simplex)
      .value("cost_scaling", Algorithm::cost_scaling);

  py::class_<Conflict>(module, "Conflict")
      .def_readonly("side", &Conflict::side)
      .def_readonly("lines", &Conflict::lines)
      .def_readonly("needed", &Conflict::needed)
      .def_readonly("supplied", &Conflict::supplied)
      .def_readonly("crossings", &Conflict::crossings);

  py::class_<TwoViewSolver>(module, "TwoViewSolver")
      .def(py::init([](const Lattice& lattice, const std::vector<Array<int64_t>>& sums,
                       std::optional<int32_t> total) {
             return new TwoViewSolver(lattice, by_line<int32_t>(lattice, sums), total);
           }),
           py::keep_alive<1, 2>())
      .def("weight_limit", &TwoViewSolver::weight_limit)
      .def("solve", &solve);
}

}  // namespace dtomo::bindings
