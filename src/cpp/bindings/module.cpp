#include <atomic>
#include <chrono>
#include <thread>

#include "bindings.h"
#include "dtomo/simd/isa.h"

namespace dtomo::bindings {
namespace {

using Clock = std::chrono::steady_clock;

// Until when the thread that last left native code is expected back.
std::atomic<Clock::time_point> expected_back{};
constexpr std::chrono::microseconds patience{400};

}  // namespace

Released::Released() { expected_back = Clock::time_point{}; }

Released::~Released() {
  for (Clock::time_point until = expected_back;; until = expected_back) {
    const Clock::time_point now = Clock::now();
    if (now >= until && expected_back.compare_exchange_weak(until, now + patience)) return;
    std::this_thread::yield();
  }
}

Checkpoint python_checkpoint(double seconds, py::handle clock) {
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
  bindings::bind_threads(module);
  bindings::bind_geometry(module);
  bindings::bind_flow(module);
  bindings::bind_peel(module);
  bindings::bind_two_views(module);
  bindings::bind_components(module);
  bindings::bind_projectors(module);
  bindings::bind_relax(module);
  bindings::bind_scans(module);
  bindings::bind_grey(module);
  bindings::bind_search(module);
  bindings::bind_network(module);
  bindings::bind_counting(module);
}
