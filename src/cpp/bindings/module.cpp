#include <chrono>

#include "bindings.h"
#include "dtomo/simd/isa.h"

namespace dtomo::bindings {

Checkpoint python_checkpoint(double seconds, py::handle clock) {
  using Clock = std::chrono::steady_clock;
  return [seconds, clock, start = Clock::now(), signals_checked = 0.0]() mutable {
    const double elapsed = std::chrono::duration<double>(Clock::now() - start).count();
    if (elapsed >= seconds) throw TimeUp();
    // Taking the GIL can mean waiting for another thread, so it is not done every time.
    if (elapsed - signals_checked < 0.05) return;
    signals_checked = elapsed;
    py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (clock && clock().cast<double>() <= 0) throw TimeUp();
  };
}

}  // namespace dtomo::bindings

PYBIND11_MODULE(_core, module) {
  using namespace dtomo;
  module.doc() = "The native core of dtomo. Not public: use the package's own names.";
  module.attr("__version__") = DTOMO_VERSION;
  module.attr("isa") = simd::name(simd::active_isa());
  pybind11::register_exception<bindings::TimeUp>(module, "TimeUp");
  bindings::bind_geometry(module);
  bindings::bind_flow(module);
  bindings::bind_peel(module);
  bindings::bind_two_views(module);
  bindings::bind_components(module);
  bindings::bind_relax(module);
  bindings::bind_beam(module);
  bindings::bind_grey(module);
  bindings::bind_counting(module);
}
