#include "bindings.h"
#include "dtomo/grey/total_variation.h"

namespace dtomo::bindings {
namespace {

// Changes the image and the multipliers in place.
void least_variation(const relax::Projector& projector, Array<float> image,
                     Array<float> multipliers, const Array<float>& sums,
                     const Array<float>& variances, const std::optional<Array<float>>& costs,
                     const std::optional<Array<float>>& prices, const Array<float>& faults,
                     float upper, std::tuple<int, int, float, float, float, float> given,
                     int threads, const py::function& clock) {
  const int height = projector.height(), width = projector.width();
  for (const auto& each : {image, costs.value_or(image)}) require_image(each, height, width);
  const bool by_row = prices && prices->size() == height;
  if (prices) require_image(*prices, height, by_row ? 1 : width);
  for (const auto& each : {multipliers, sums, variances}) require_size(each, projector.all_lines());
  require_image(faults, faults.shape(0), sums.size());
  const grey::Problem problem{sums.data(),
                              variances.data(),
                              costs ? costs->data() : nullptr,
                              prices && !by_row ? prices->data() : nullptr,
                              upper,
                              image.mutable_data(),
                              multipliers.mutable_data(),
                              faults.data(),
                              static_cast<int>(faults.shape(0)),
                              by_row ? prices->data() : nullptr};
  const auto [count, inner, strength, knee, pace, relaxation] = given;
  const Checkpoint checkpoint = python_checkpoint(clock().cast<double>(), clock);
  const Released released;
  Team team(threads);
  grey::minimise(projector, problem, {count, inner, strength, knee, pace, relaxation}, team,
                 checkpoint);
}

Array<float> regridded(const Array<float>& images, const Regridding& regridding, int threads) {
  const std::vector<grey::Axis> axes = axes_of(images, regridding);
  std::vector<py::ssize_t> shape(images.shape(), images.shape() + images.ndim() - axes.size());
  for (const grey::Axis& axis : axes) shape.push_back(axis.size);
  Array<float> found(shape);
  float* out = found.mutable_data();
  const Released released;
  Team team(threads);
  grey::regrid(images.data(), images.size() / grey::old_pixels(axes), axes, out, team);
  return found;
}

Array<uint8_t> likeliest(const Array<float>& images, const Regridding& regridding, int threads) {
  const std::vector<grey::Axis> axes = axes_of(images, regridding);
  const int materials = static_cast<int>(images.size() / grey::old_pixels(axes));
  Array<uint8_t> labels(std::get<0>(regridding));
  uint8_t* out = labels.mutable_data();
  const Released released;
  Team team(threads);
  grey::regrid_to_labels(images.data(), materials, axes, out, team);
  return labels;
}

}  // namespace

std::vector<grey::Axis> axes_of(const Array<float>& images, const Regridding& regridding) {
  const auto& [shape, firsts, ratio] = regridding;
  const py::ssize_t leading = images.ndim() - static_cast<py::ssize_t>(shape.size());
  if (leading < 0 || shape.size() < 2 || images.size() == 0) {
    throw py::value_error("the array has no such axes");
  }
  std::vector<grey::Axis> axes;
  for (size_t i = 0; i < shape.size(); ++i) {
    axes.push_back({static_cast<int>(images.shape(leading + i)), shape[i], firsts.at(i), ratio});
  }
  return axes;
}

void bind_grey(py::module_& module) {
  module.def("regridded", &regridded);
  module.def("likeliest", &likeliest);
  module.def("least_variation", &least_variation);
  module.def("filtered_norm", [](const relax::Projector& projector, float knee) {
    const Released released;
    Team team(1);
    return grey::norm(projector, knee, team);
  });
}

}  // namespace dtomo::bindings
