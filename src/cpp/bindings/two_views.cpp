#include <numeric>

#include "bindings.h"
#include "dtomo/two_views/ryser.h"
#include "dtomo/two_views/switching.h"

namespace dtomo::bindings {
namespace {

using Values = std::vector<int32_t>;

Sums sums(const Values& values) { return {values.data(), static_cast<int>(values.size())}; }

bool possible(const Values& rows, const Values& columns) {
  const auto total = [](const Values& each) {
    return std::accumulate(each.begin(), each.end(), int64_t{0});
  };
  return total(rows) == total(columns) && gale_ryser(sums(rows), sums(columns));
}

std::optional<Array<bool>> construct(const Values& rows, const Values& columns) {
  if (!possible(rows, columns)) return std::nullopt;
  Array<bool> image({rows.size(), columns.size()});
  {
    const Released released;
    ryser(sums(rows), sums(columns), mutable_bytes(image));
  }
  return image;
}

// Calls `read` on the graph of an image, without the GIL.
template <class Read>
auto with_graph(const Lattice& lattice, const Array<uint8_t>& image, Read read) {
  require_image(image, lattice.height(), lattice.width());
  const Released released;
  return read(SwitchingGraph(lattice.views().at(0), lattice.views().at(1), image.data()));
}

}  // namespace

void bind_two_views(py::module_& module) {
  module.def("gale_ryser", &possible);
  module.def("ryser", &construct);
  module.def("is_unique", [](const Lattice& lattice, const Array<uint8_t>& image) {
    return with_graph(lattice, image, [](const auto& graph) { return graph.unique(); });
  });
  module.def("switching_cycle", [](const Lattice& lattice, const Array<uint8_t>& image) {
    return with_graph(lattice, image, [](const auto& graph) { return graph.cycle(); });
  });
  module.def("determined_pixels", [](const Lattice& lattice, const Array<uint8_t>& image) {
    Array<int8_t> pixels({lattice.height(), lattice.width()});
    with_graph(lattice, image,
               [&](const auto& graph) { graph.read_determined(pixels.mutable_data()); });
    return pixels;
  });
}

}  // namespace dtomo::bindings
