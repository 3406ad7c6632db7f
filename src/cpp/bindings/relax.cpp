#include <memory>

#include "bindings.h"
#include "dtomo/mixture/mixture.h"
#include "dtomo/relax/finish.h"
#include "dtomo/relax/lattice_projector.h"
#include "dtomo/relax/relaxation.h"
#include "dtomo/relax/stage.h"
#include "dtomo/scan/calibrator.h"

namespace dtomo::bindings {
namespace {

using mixture::Mixture;
using relax::LatticeProjector;
using relax::Relaxation;

using Views = std::vector<Array<float>>;

template <class T>
relax::PerLine copied(const std::vector<Array<T>>& views) {
  relax::PerLine values;
  for (const auto& view : views) values.emplace_back(view.data(), view.data() + view.size());
  return values;
}

template <class T, class Read>
Array<T> read_image(const std::vector<int>& shape, Read read) {
  Array<T> image(shape);
  const Released released;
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
    const Released released;
    relaxation.read_rounded(mutable_bytes(image));
    found = relax::finish(lattice, sums, relaxation.doubts(doubt), budget, mutable_bytes(image));
  }
  return found ? std::optional(image) : std::nullopt;
}

// The steps between looks at settled segments, and the two numbers for the blur across slices.
using Level = std::tuple<int, double, double>;

relax::Stage as_stage(const py::handle& stage, const Level& level) {
  const auto [wake_period, across, most_across] = level;
  const auto real = [&](const char* name) { return stage.attr(name).cast<float>(); };
  using Ends = std::array<double, 2>;
  std::optional<relax::Stall> stall;
  if (const py::object given = stage.attr("stall"); !given.is_none()) {
    const auto [share, near, patience, more] = given.cast<std::tuple<double, double, int, int>>();
    stall = {share, near, patience, more};
  }
  const relax::Newton newton{real("ridge"), real("damping"), real("clip"), real("pace")};
  return {stage.attr("steps").cast<int>(),
          stage.attr("blur").cast<Ends>(),
          stage.attr("gain").cast<Ends>(),
          {0, 0, real("momentum"), stage.attr("sweeps").cast<int>(), true, real("limit"), newton,
           real("stiffness"), real("ordering"), real("density")},
          wake_period,
          stage.attr("first_wake").cast<int>(),
          across,
          most_across,
          stage.attr("until_met").cast<bool>(),
          stall};
}

using Refit = std::optional<std::pair<scan::Calibrator*, scan::Refitting>>;

// Returns the steps done, and whether time ran out. `clock` gives the seconds left, which another
// thread may cut short. With a `refit`, the response is refitted at the stage's pauses.
template <class Slice>
std::pair<int, bool> run_stage(const std::vector<Slice*>& slices, const std::vector<int>& open,
                               const py::object& given, const Level& level,
                               const py::function& clock, const Refit& refit) {
  for (const size_t index : open) {
    if (index >= slices.size()) throw py::index_error("there is no such slice");
  }
  const relax::Stage stage = as_stage(given, level);
  std::vector<int> pauses;
  if (refit) pauses = given.attr("refits")().cast<std::vector<int>>();
  const Checkpoint checkpoint = python_checkpoint(clock().cast<double>(), clock);
  const Released released;
  int done = 0;
  const auto reach = [&](int steps) {
    const bool moved_on = std::exchange(done, steps) != steps;
    if (moved_on && std::count(pauses.begin(), pauses.end(), steps)) {
      refit->first->refit(slices, refit->second, checkpoint);
    }
  };
  try {
    const auto between = [&](int steps) {
      reach(steps);
      checkpoint();
    };
    reach(relax::run_stage(slices, open, stage, between));
  } catch (const TimeUp&) {
    return {done, true};
  }
  return {done, false};
}

// What both kinds of relaxation have. `shape` gives that of their probabilities.
template <class Slice, class Label, class Shape>
py::class_<Slice> bind_slice(py::module_& module, const char* name, Shape shape) {
  module.def("run_stage", &run_stage<Slice>);
  return py::class_<Slice>(module, name)
      .def("set_prior",
           [](Slice& self, const Array<float>& logits) {
             const bool by_row = logits.ndim() == 2 && logits.shape(1) == 1;
             require_image(logits, self.height(), by_row ? 1 : self.width());
             if (by_row) return self.set_row_prior(logits.data());
             self.set_prior(logits.data());
           })
      .def("clear", &Slice::clear, py::call_guard<Released>())
      .def("assign",
           [shape](Slice& self, const Array<float>& probabilities) {
             const std::vector<int> given(probabilities.shape(),
                                          probabilities.shape() + probabilities.ndim());
             if (given != shape(self)) {
               throw py::value_error("the probabilities have the wrong shape");
             }
             const Released released;
             self.assign(probabilities.data());
           })
      .def("assign",
           [shape](Slice& self, const Array<float>& coarse, const Regridding& regridding) {
             const std::vector<grey::Axis> axes = axes_of(coarse, regridding);
             const int64_t pixels = grey::old_pixels(axes);
             int64_t made = coarse.size() / pixels, wanted = 1;
             for (const grey::Axis& axis : axes) made *= axis.size;
             for (const int size : shape(self)) wanted *= size;
             if (made != wanted || axes.back().size != self.width()) {
               throw py::value_error("the probabilities have the wrong shape");
             }
             const Released released;
             self.assign([&](int material) {
               return [rows = grey::Regridded(coarse.data() + material * pixels, axes)](
                          int row) mutable { return rows.row(row); };
             });
           })
      .def("refine", &Slice::refine, py::call_guard<Released>())
      .def("rounded_misfit", &Slice::rounded_misfit, py::call_guard<Released>())
      .def("rounded",
           [](const Slice& self) {
             return read_image<Label>({self.height(), self.width()}, [&](auto& out) {
               self.read_rounded(reinterpret_cast<uint8_t*>(out.mutable_data()));
             });
           })
      .def("probabilities", [shape](const Slice& self) {
        return read_image<float>(shape(self),
                                 [&](auto& out) { self.read_probabilities(out.mutable_data()); });
      });
}

}  // namespace

void bind_relax(py::module_& module) {
  py::class_<Team>(module, "Team").def(py::init<int>()).def_property_readonly("size", &Team::size);

  bind_slice<Relaxation, bool>(
      module, "Relaxation",
      [](const Relaxation& self) { return std::vector{self.height(), self.width()}; })
      .def(py::init([](const relax::Projector& projector, Team& team, const Views& sums,
                       const Views& variances, const Views& weights,
                       const py::object& /* its one level is 1 */) {
             const relax::PerLine targets = copied(sums);
             const relax::PerLine ridges = copied(variances);
             const relax::PerLine shares = copied(weights);
             const Released released;
             return new Relaxation(projector, targets, ridges, team, shares);
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def(py::init<const relax::Projector&, Team&>(), py::keep_alive<1, 2>(),
           py::keep_alive<1, 3>())
      .def("aim",
           [](Relaxation& self, const Views& sums, const Views& variances, const Views& weights,
              const py::object& /* its one level is 1 */) {
             self.aim(copied(sums), copied(variances), copied(weights));
           })
      .def("fade", [](Relaxation& self, float kept) { self.fade(kept); })
      .def("pull",
           [](Relaxation& self) {
             return read_image<float>({self.height(), self.width()},
                                      [&](auto& out) { self.read_pull(out.mutable_data()); });
           })
      .def("finish", &finish)
      .def("active_pixels", [](const Relaxation& self) { return self.active_pixels(); });

  using Levels = std::vector<float>;
  const auto aim = [](Mixture& self, const Views& sums, const Views& variances,
                      const Views& weights, const Levels& levels) {
    self.aim(copied(sums), copied(variances), copied(weights), levels);
  };
  bind_slice<Mixture, uint8_t>(module, "Mixture",
                               [](const Mixture& self) {
                                 return std::vector{self.materials(), self.height(), self.width()};
                               })
      .def(py::init([aim](const relax::Projector& projector, Team& team, const Views& sums,
                          const Views& variances, const Views& weights, const Levels& levels) {
             auto mixture = std::make_unique<Mixture>(projector, levels, team);
             aim(*mixture, sums, variances, weights, levels);
             return mixture;
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def(py::init([](const relax::Projector& projector, Team& team, const Levels& levels) {
             return std::make_unique<Mixture>(projector, levels, team);
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def("aim", aim);
}

}  // namespace dtomo::bindings
