#include "bindings.h"
#include "dtomo/counting/chain.h"
#include "dtomo/counting/diagram.h"
#include "dtomo/counting/estimate.h"
#include "dtomo/counting/local_search.h"

namespace dtomo::bindings {
namespace {

using counting::Chain;
using counting::Diagram;
using counting::Random;
using counting::System;

System as_system(const Array<int32_t>& lines, const Array<int32_t>& needs) {
  if (lines.ndim() != 2 || lines.shape(1) < 2) throw py::value_error("it takes two views or more");
  return {static_cast<int>(lines.shape(1)),
          {lines.data(), lines.data() + lines.size()},
          {needs.data(), needs.data() + needs.size()}};
}

// Calls `write` for each of so many rows of values, without the GIL.
template <class Write>
Array<bool> drawn(int count, int pixels, uint64_t seed, Write write) {
  Array<bool> values({count, pixels});
  uint8_t* out = mutable_bytes(values);
  const Released released;
  Random random(seed);
  const Checkpoint checkpoint = python_checkpoint(INFINITY);
  for (int64_t row = 0; row < count; ++row) write(random, out + row * pixels, checkpoint);
  return values;
}

std::optional<Array<bool>> searched(const System& system, const Array<bool>& start, int64_t work,
                                    double seconds) {
  if (start.size() != system.pixels()) throw py::value_error("each pixel needs a value");
  Array<bool> values(start.size(), start.data());
  uint8_t* out = mutable_bytes(values);
  bool found;
  {
    const Released released;
    found = local_search(system, work, python_checkpoint(seconds), out);
  }
  return found ? std::optional(values) : std::nullopt;
}

}  // namespace

void bind_counting(py::module_& module) {
  py::register_exception<counting::OverBudget>(module, "OverBudget");
  py::class_<System>(module, "System")
      .def(py::init(&as_system))
      .def("shares",
           [](const System& self, double seconds) {
             std::vector<double> shares;
             {
               const Released released;
               shares = likeliest_shares(self, python_checkpoint(seconds));
             }
             return Array<double>(shares.size(), shares.data());
           })
      .def("search", &searched)
      .def("log_estimates", [](const System& self, int trials, uint64_t seed) {
        const Released released;
        Random random(seed);
        return log_estimates(self, trials, random, python_checkpoint(INFINITY));
      });

  py::class_<Diagram>(module, "Diagram")
      .def(py::init([](const System& system, double work, double bytes, double seconds) {
        const Released released;
        return new Diagram(system, work, bytes, python_checkpoint(seconds));
      }))
      .def("count", [](const Diagram& self) { return as_int(self.count()); })
      .def("draw", [](const Diagram& self, int count, uint64_t seed) {
        if (self.count().empty()) throw py::value_error("there is no solution");
        return drawn(count, self.pixels(), seed,
                     [&](Random& random, uint8_t* values, auto& checkpoint) {
                       checkpoint();
                       self.draw(random, values);
                     });
      });

  py::class_<Chain>(module, "Chain")
      .def(py::init([](const System& system, const Array<bool>& values, int64_t walks) {
        if (values.size() != system.pixels()) throw py::value_error("each pixel needs a value");
        return new Chain(system, bytes(values), walks);
      }))
      .def("draw", [](Chain& self, int count, uint64_t seed, int sweeps) {
        return drawn(count, self.pixels(), seed,
                     [&](Random& random, uint8_t* values, auto& checkpoint) {
                       self.sweep(sweeps, random, checkpoint);
                       self.read(values);
                     });
      });
}

}  // namespace dtomo::bindings
