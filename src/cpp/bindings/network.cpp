#include "dtomo/network/network.h"

#include "bindings.h"

namespace dtomo::bindings {

void bind_network(py::module_& module) {
  using network::Network;
  using network::Runner;
  py::class_<Network>(module, "Network")
      .def(py::init([](int inputs, const std::vector<int>& widths, const Array<float>& weights) {
        return new Network(inputs, widths, weights.data(), weights.size());
      }));
  py::class_<Runner>(module, "Runner")
      .def(py::init([](const Network& network, int height, int width, int top, int left) {
             const Released released;
             return new Runner(network, height, width, top, left);
           }),
           py::keep_alive<1, 2>())
      .def("run",
           [](Runner& self, const Array<float>& features, Team& team, const py::function& clock) {
             require_size(features, int64_t{self.inputs()} * self.height() * self.width());
             Array<float> values({self.height(), self.width()});
             const Checkpoint checkpoint = python_checkpoint(clock().cast<double>(), clock);
             {
               const Released released;
               self.run(features.data(), values.mutable_data(), team, checkpoint);
             }
             return values;
           });
}

}  // namespace dtomo::bindings
