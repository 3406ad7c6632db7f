#include "bindings.h"
#include "dtomo/grey/total_variation.h"

namespace dtomo::bindings {
namespace {

// Changes the image and the multipliers in place.
void least_variation(const relax::Projector& projector, Array<float> image,
                     Array<float> multipliers, const Array<float>& sums,
                     const Array<float>& variances, const std::optional<Array<float>>& costs,
                     const std::optional<Array<float>>& prices, const Array<float>& faults,
                     float upper, std::tuple<int, int, float, float, float> given, int threads,
                     const py::function& clock) {
  for (const auto& each : {image, costs.value_or(image), prices.value_or(image)})
    require_image(each, projector.height(), projector.width());
  for (const auto& each : {multipliers, sums, variances}) require_size(each, projector.all_lines());
  require_image(faults, faults.shape(0), sums.size());
  const grey::Problem problem{sums.data(),
                              variances.data(),
                              costs ? costs->data() : nullptr,
                              prices ? prices->data() : nullptr,
                              upper,
                              image.mutable_data(),
                              multipliers.mutable_data(),
                              faults.data(),
                              static_cast<int>(faults.shape(0))};
  const auto [count, inner, strength, knee, pace] = given;
  const Checkpoint checkpoint = python_checkpoint(clock().cast<double>(), clock);
  const Released released;
  Team team(threads);
  grey::minimise(projector, problem, {count, inner, strength, knee, pace}, team, checkpoint);
}

}  // namespace

void bind_grey(py::module_& module) {
  module.def("least_variation", &least_variation);
  module.def("filtered_norm", [](const relax::Projector& projector, float knee) {
    const Released released;
    Team team(1);
    return grey::norm(projector, knee, team);
  });
}

}  // namespace dtomo::bindings
