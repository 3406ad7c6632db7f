// Makes Python's calls on a team, whose threads start sooner than Python's own.
#include <atomic>
#include <chrono>
#include <thread>

#include "bindings.h"
#include "dtomo/team.h"

namespace dtomo::bindings {
namespace {

// The GIL guards all but the count of running calls.
class SideBySide {
 public:
  SideBySide(const std::vector<py::function>& calls, const py::function& stop)
      : calls_(calls), stop_(stop), results_(calls.size()) {}

  std::vector<py::object> run(int threads) {
    {
      const Released released;
      Team team(static_cast<int>(std::min<size_t>(threads, calls_.size())));
      team.run(team.size(), true, [&](int, int member) {
        make_calls();
        if (member == 0) wait_for_others();
      });
    }
    if (error_) std::rethrow_exception(error_);
    return results_;
  }

 private:
  void make_calls() {
    const py::gil_scoped_acquire gil;
    while (next_ < calls_.size() && !error_) {
      const size_t own = next_++;
      ++running_;
      try {
        results_[own] = calls_[own]();
      } catch (...) {
        fail(std::current_exception());
      }
      --running_;
    }
  }

  // Only the caller's thread can see Ctrl-C.
  void wait_for_others() {
    using namespace std::chrono_literals;
    const auto awake_until = std::chrono::steady_clock::now() + 10ms;
    while (running_ > 0 && std::chrono::steady_clock::now() < awake_until) {
      std::this_thread::yield();
    }
    while (running_ > 0) {
      std::this_thread::sleep_for(1ms);
      const py::gil_scoped_acquire gil;
      if (PyErr_CheckSignals() != 0) fail(std::make_exception_ptr(py::error_already_set()));
    }
  }

  void fail(std::exception_ptr error) {
    if (error_) return;
    error_ = error;
    stop_();
  }

  const std::vector<py::function>& calls_;
  const py::function& stop_;  // asks the running calls to end
  std::vector<py::object> results_;
  std::exception_ptr error_;
  size_t next_ = 0;
  std::atomic<int> running_{0};
};

}  // namespace

void bind_threads(py::module_& module) {
  module.def("side_by_side",
             [](const std::vector<py::function>& calls, int threads, const py::function& stop) {
               return SideBySide(calls, stop).run(threads);
             });
}

}  // namespace dtomo::bindings
