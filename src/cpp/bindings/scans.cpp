#include "bindings.h"
#include "dtomo/scan/calibrator.h"

namespace dtomo::bindings {
namespace {

using scan::Calibrator;
using scan::Sinogram;

scan::Response as_response(const py::handle& given) {
  const auto real = [&](const char* name) { return given.attr(name).cast<double>(); };
  return {given.attr("levels").cast<std::vector<double>>(),
          real("pivot"),
          real("bend"),
          real("offset"),
          real("tilt"),
          real("blur"),
          real("scatter"),
          real("floor")};
}

Sinogram as_sinogram(const Array<double>& values, const scan::Detector& detector) {
  if (values.ndim() != 2 || values.shape(1) != detector.cells() || values.size() == 0) {
    throw py::value_error("the array is no sinogram of this detector");
  }
  return {values.data(), values.data() + values.size()};
}

Array<double> as_array(const Sinogram& values, const scan::Detector& detector) {
  const py::ssize_t cells = detector.cells();
  return Array<double>({static_cast<py::ssize_t>(values.size()) / cells, cells}, values.data());
}

using Weighted = std::pair<Array<double>, Array<double>>;

scan::Scan as_scan(const Weighted& given, const scan::Detector& detector, int64_t size) {
  require_size(given.first, size);
  require_size(given.second, size);
  return {as_sinogram(given.first, detector), as_sinogram(given.second, detector)};
}

void bind_detector(py::module_& module) {
  using scan::Detector;
  py::class_<Detector>(module, "Detector")
      .def(py::init<int, double>())
      .def("readings",
           [](const Detector& self, const py::handle& response, const Array<double>& given) {
             scan::Sums sums(self, as_sinogram(given, self));
             return as_array(scan::readings_of(as_response(response), sums), self);
           })
      .def("sums_in",
           [](const Detector& self, const py::handle& response, const Array<double>& readings,
              const Array<double>& given) {
             require_size(given, readings.size());
             scan::Sums sums(self, as_sinogram(given, self));
             const Sinogram own = as_sinogram(readings, self);
             return as_array(scan::sums_in(as_response(response), own, sums), self);
           })
      .def("halo",
           [](const Detector& self, const Array<double>& given) {
             return as_array(scan::Sums(self, as_sinogram(given, self)).halo(), self);
           })
      .def("unfringed",
           [](const Detector& self, const Array<double>& readings, double blur) {
             return as_array(self.unfringed(as_sinogram(readings, self), blur), self);
           })
      .def("refitted",
           [](const Detector& self, const py::handle& response, const std::vector<Weighted>& scans,
              const std::vector<std::vector<Array<double>>>& given, const scan::Refitting& how) {
             const scan::Response old = as_response(response);
             scan::ResponseFit fit(old);
             for (size_t place = 0; place < scans.size(); ++place) {
               const int64_t size = scans[place].first.size();
               std::vector<Sinogram> paths;
               for (size_t material = 0; material < old.levels.size(); ++material) {
                 require_size(given.at(place).at(material), size);
                 paths.push_back(as_sinogram(given[place][material], self));
               }
               scan::Sums sums = scan::sums_of(self, old, paths);
               fit.add(as_scan(scans[place], self, size), paths, sums);
             }
             return scan::numbers_of(fit.stepped(how));
           });
}

Calibrator* calibrator_of(const relax::Projector& projector, Team& team,
                          const scan::Detector& detector, const Array<int32_t>& lines,
                          double length, const std::vector<Weighted>& given,
                          const std::array<double, 4>& trust, const py::handle& response,
                          double misfit) {
  std::vector<scan::Scan> scans;
  for (const Weighted& each : given) scans.push_back(as_scan(each, detector, lines.size()));
  return new Calibrator(projector, team, detector,
                        {{lines.data(), lines.data() + lines.size()}, length}, std::move(scans),
                        {trust[0], trust[1], trust[2], trust[3]}, as_response(response), misfit);
}

template <class Slice>
void aim(Calibrator& self, const std::vector<Slice*>& slices) {
  const Released released;
  self.aim(slices, python_checkpoint(INFINITY));
}

}  // namespace

void bind_scans(py::module_& module) {
  using Numbers = std::vector<double>;
  py::class_<scan::Refitting>(module, "Refitting")
      .def(py::init([](Numbers lower, Numbers upper, double pace, double hardening) {
        return scan::Refitting{std::move(lower), std::move(upper), pace, hardening};
      }));
  bind_detector(module);
  py::class_<Calibrator>(module, "Calibrator")
      .def(py::init(&calibrator_of), py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def("aim", &aim<relax::Relaxation>)
      .def("aim", &aim<mixture::Mixture>)
      .def_property_readonly("misfit", &Calibrator::misfit)
      .def_property_readonly(
          "numbers", [](const Calibrator& self) { return scan::numbers_of(self.response()); });
}

}  // namespace dtomo::bindings
