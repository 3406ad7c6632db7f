#include "bindings.h"
#include "dtomo/grey/regrid.h"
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

// Along its last axes, to this shape.
Array<float> regridded(const Array<float>& images, const std::vector<int>& shape,
                       const std::vector<double>& firsts, double ratio, int threads) {
  const py::ssize_t leading = images.ndim() - static_cast<py::ssize_t>(shape.size());
  if (leading < 0 || shape.empty() || images.size() == 0) {
    throw py::value_error("the array has no such axes");
  }
  std::vector<py::ssize_t> sizes(images.shape(), images.shape() + leading);
  int64_t count = 1;
  for (const py::ssize_t size : sizes) count *= size;
  std::vector<grey::Axis> axes;
  for (size_t i = 0; i < shape.size(); ++i) {
    axes.push_back({static_cast<int>(images.shape(leading + i)), shape[i], firsts.at(i), ratio});
    sizes.push_back(shape[i]);
  }
  Array<float> found(sizes);
  float* out = found.mutable_data();
  const Released released;
  Team team(threads);
  grey::regrid(images.data(), count, axes, out, team);
  return found;
}

}  // namespace

void bind_grey(py::module_& module) {
  module.def("regridded", &regridded);
  module.def("least_variation", &least_variation);
  module.def("filtered_norm", [](const relax::Projector& projector, float knee) {
    const Released released;
    Team team(1);
    return grey::norm(projector, knee, team);
  });
}

}  // namespace dtomo::bindings
