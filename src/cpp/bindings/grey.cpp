#include "bindings.h"
#include "dtomo/grey/total_variation.h"

namespace dtomo::bindings {
namespace {

// Changes the image and the multipliers in place.
void least_variation(const beam::Beam& beam, Array<float> image, Array<float> multipliers,
                     const Array<float>& sums, const Array<float>& variances,
                     const Array<float>& costs, const Array<float>& prices,
                     const Array<float>& faults, float upper,
                     std::tuple<int, int, float, float, float> given, int threads,
                     const py::function& clock) {
  for (const auto& each : {image, costs, prices}) require_image(each, beam.height(), beam.width());
  for (const auto& each : {multipliers, sums, variances})
    require_image(each, beam.views(), beam.lines(0));
  require_image(faults, faults.shape(0), sums.size());
  const grey::Problem problem{sums.data(),
                              variances.data(),
                              costs.data(),
                              prices.data(),
                              upper,
                              image.mutable_data(),
                              multipliers.mutable_data(),
                              faults.data(),
                              static_cast<int>(faults.shape(0))};
  const auto [count, inner, strength, knee, pace] = given;
  const Checkpoint checkpoint = python_checkpoint(clock().cast<double>(), clock);
  py::gil_scoped_release released;
  Team team(threads);
  grey::minimise(beam, problem, {count, inner, strength, knee, pace}, team, checkpoint);
}

}  // namespace

void bind_grey(py::module_& module) {
  module.def("least_variation", &least_variation);
  module.def("filtered_norm", [](const beam::Beam& beam, float knee) {
    py::gil_scoped_release released;
    Team team(1);
    return grey::norm(beam, knee, team);
  });
}

}  // namespace dtomo::bindings
