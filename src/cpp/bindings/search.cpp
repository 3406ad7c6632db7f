#include "bindings.h"
#include "dtomo/search/boundary.h"
#include "dtomo/search/exact.h"
#include "dtomo/search/pairs.h"

namespace dtomo::bindings {
namespace {

using search::ExactSearch;
using search::Levels;

Array<bool> as_array(const search::Image& image, const Lattice& lattice) {
  Array<bool> array({lattice.height(), lattice.width()});
  std::copy(image.begin(), image.end(), mutable_bytes(array));
  return array;
}

// It knows its lattice, for the shape of its images.
struct BoundSearch {
  const Lattice& lattice;
  ExactSearch search;
};

BoundSearch* new_search(const Levels& levels, const std::vector<Array<int64_t>>& values,
                        double effort, uint64_t seed, int threads,
                        const std::vector<Array<float>>& priors, bool any_known, bool has_similar) {
  require_lines(levels.lattice(), values);
  relax::PerLine sums;
  for (const auto& view : values) sums.emplace_back(view.data(), view.data() + view.size());
  search::Options options{effort, seed, threads, {}, any_known, has_similar};
  for (int level = 0; !priors.empty() && level < levels.depth(); ++level) {
    require_image(priors.at(level), levels.lattice(level).height(), levels.lattice(level).width());
    options.priors.push_back(priors[level].data());
  }
  return new BoundSearch{levels.lattice(), {levels, sums, options}};
}

std::optional<Array<bool>> open_search(BoundSearch& self, const py::function& clock) {
  const Checkpoint checkpoint = python_checkpoint(clock().cast<double>(), clock);
  Array<bool> image({self.lattice.height(), self.lattice.width()});
  bool met;
  {
    const Released released;
    met = self.search.open(mutable_bytes(image), checkpoint);
  }
  return met ? std::optional(image) : std::nullopt;
}

py::object next_candidate(BoundSearch& self, const py::function& clock) {
  const Checkpoint checkpoint = python_checkpoint(clock().cast<double>(), clock);
  std::optional<search::Candidate> found;
  {
    const Released released;
    found = self.search.next(checkpoint);
  }
  if (!found) return py::none();
  return py::make_tuple(as_array(found->image, self.lattice), found->misfit, found->final);
}

Array<float> latest_probabilities(BoundSearch& self) {
  Array<float> image({self.lattice.height(), self.lattice.width()});
  {
    const Released released;
    self.search.latest().read_probabilities(image.mutable_data());
  }
  return image;
}

// `solve` takes a pair of views and the weights.
std::optional<Array<bool>> try_pairs(const Lattice& lattice, const Array<bool>& best,
                                     const py::function& solve) {
  require_image(best, lattice.height(), lattice.width());
  const auto solve_pair = [&](int first, int second, const std::vector<int64_t>& weights) {
    const Array<int64_t> given({lattice.height(), lattice.width()}, weights.data());
    const auto image = solve(py::make_tuple(first, second), given).cast<Array<bool>>();
    require_image(image, lattice.height(), lattice.width());
    return search::Image(bytes(image), bytes(image) + image.size());
  };
  const auto met = search::try_pairs(lattice, {bytes(best), bytes(best) + best.size()}, solve_pair);
  return met ? std::optional(as_array(*met, lattice)) : std::nullopt;
}

}  // namespace

void bind_search(py::module_& module) {
  py::class_<Levels>(module, "Levels").def(py::init<const Lattice&>(), py::keep_alive<1, 2>());
  py::class_<BoundSearch>(module, "ExactSearch")
      .def(py::init(&new_search), py::keep_alive<1, 2>())
      .def("open", &open_search)
      .def("next", &next_candidate)
      .def("probabilities", &latest_probabilities)
      .def_property_readonly("steps", [](const BoundSearch& self) { return self.search.steps(); });
  module.def("depth_of", &search::depth_of);
  module.def("try_pairs", &try_pairs);
  module.def("boundary_length", [](const Array<uint8_t>& labels) {
    if (labels.ndim() != 3) throw py::value_error("the labels need three axes");
    const Released released;
    return search::boundary_length(labels.data(), labels.shape(0), labels.shape(1),
                                   labels.shape(2));
  });
}

}  // namespace dtomo::bindings
