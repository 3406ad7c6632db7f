#include <memory>

#include "bindings.h"
#include "dtomo/relax/finish.h"
#include "dtomo/relax/lattice_projector.h"
#include "dtomo/relax/relaxation.h"

namespace dtomo::bindings {
namespace {

using relax::LatticeProjector;
using relax::Relaxation;
using Released = py::call_guard<py::gil_scoped_release>;

using Views = std::vector<Array<float>>;

relax::PerLine copied(const Views& views) {
  relax::PerLine values;
  for (const auto& view : views) values.emplace_back(view.data(), view.data() + view.size());
  return values;
}

template <class T, class Read>
Array<T> read_image(const Relaxation& relaxation, Read read) {
  Array<T> image({relaxation.height(), relaxation.width()});
  py::gil_scoped_release released;
  read(image);
  return image;
}

std::optional<Array<bool>> finish(const Relaxation& relaxation, const Lattice& lattice,
                                  const std::vector<Array<int64_t>>& values, float doubt,
                                  int64_t budget) {
  const auto sums = by_line<int32_t>(lattice, values);
  Array<bool> image({relaxation.height(), relaxation.width()});
  require_image(image, lattice.height(), lattice.width());
  bool found;
  {
    py::gil_scoped_release released;
    relaxation.read_rounded(mutable_bytes(image));
    found = relax::finish(lattice, sums, relaxation.doubts(doubt), budget, mutable_bytes(image));
  }
  return found ? std::optional(image) : std::nullopt;
}

}  // namespace

void bind_relax(py::module_& module) {
  py::class_<Team>(module, "Team").def(py::init<int>());

  py::class_<relax::Projector>(module, "Projector");
  py::class_<LatticeProjector, relax::Projector>(module, "LatticeProjector")
      .def(py::init<const Lattice&>(), py::keep_alive<1, 2>());

  py::class_<Relaxation>(module, "Relaxation")
      .def(py::init([](const relax::Projector& projector, const Views& sums, const Views& variances,
                       Team& team) {
             const relax::PerLine targets = copied(sums), ridges = copied(variances);
             py::gil_scoped_release released;
             return new Relaxation(projector, targets, ridges, team);
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 5>())
      .def("aim", [](Relaxation& self, const Views& sums,
                     const Views& variances) { self.aim(copied(sums), copied(variances)); })
      .def("set_prior",
           [](Relaxation& self, const Array<float>& logits) {
             require_image(logits, self.height(), self.width());
             self.set_prior(logits.data());
           })
      .def("clear", &Relaxation::clear, Released())
      .def("assign",
           [](Relaxation& self, const Array<float>& probabilities) {
             require_image(probabilities, self.height(), self.width());
             self.assign(probabilities.data());
           })
      .def("blend", &Relaxation::blend, Released())
      .def("refine", &Relaxation::refine, Released())
      .def(
          "steps",
          [](Relaxation& self, const std::vector<std::tuple<float, float, bool>>& schedule,
             float momentum, int sweeps, float limit, float ridge, float damping, float clip,
             float pace, float stiffness) {
            for (const auto& [blur, gain, wake] : schedule) {
              self.step({blur,
                         gain,
                         momentum,
                         sweeps,
                         wake,
                         limit,
                         {ridge, damping, clip, pace},
                         stiffness});
            }
          },
          Released())
      .def("finish", &finish)
      .def("active_pixels", &Relaxation::active_pixels)
      .def("rounded_misfit", &Relaxation::rounded_misfit, Released())
      .def("meets_sums", &Relaxation::meets_sums, Released())
      .def("rounded",
           [](const Relaxation& self) {
             return read_image<bool>(self,
                                     [&](auto& out) { self.read_rounded(mutable_bytes(out)); });
           })
      .def("probabilities", [](const Relaxation& self) {
        return read_image<float>(self,
                                 [&](auto& out) { self.read_probabilities(out.mutable_data()); });
      });
}

}  // namespace dtomo::bindings
