#include <memory>
#include <utility>

#include "bindings.h"
#include "dtomo/components/count.h"
#include "dtomo/components/labelling.h"
#include "dtomo/components/overlap.h"
#include "dtomo/components/walk.h"

namespace dtomo::bindings {
namespace {

using namespace components;

// A Python object that the search may drop while it does not hold the GIL.
using Held = std::shared_ptr<py::object>;
Held hold(py::object object) {
  return {new py::object(std::move(object)), [](py::object* held) {
            py::gil_scoped_acquire gil;
            delete held;
          }};
}

Array<bool> image_of(const Path& path, const Tree& tree) {
  Array<bool> image({tree.height(), tree.width()});
  paint(path, tree.height(), tree.width(), mutable_bytes(image));
  return image;
}

// The Python layer has checked that each item is a polyomino with the sums.
class PythonMembers final : public Members {
 public:
  explicit PythonMembers(py::object iterator) : iterator_(hold(std::move(iterator))) {}

  bool next(Shape& shape, const Checkpoint& checkpoint) override {
    checkpoint();
    py::gil_scoped_acquire gil;
    const py::object item = py::module_::import("builtins").attr("next")(*iterator_, py::none());
    if (item.is_none()) return false;
    const auto image = item.cast<Array<bool>>();
    shape = runs_of(bytes(image), image.shape(0), image.shape(1));
    return true;
  }

 private:
  Held iterator_;
};

class PythonClass final : public ShapeClass {
 public:
  explicit PythonClass(py::object members) : members_(hold(std::move(members))) {}

  std::unique_ptr<Members> members(Sums rows, Sums columns) const override {
    py::gil_scoped_acquire gil;
    return std::make_unique<PythonMembers>((*members_)(
        Array<int32_t>(rows.size, rows.values), Array<int32_t>(columns.size, columns.values)));
  }

 private:
  Held members_;
};

class PythonObjective final : public Objective {
 public:
  PythonObjective(const Tree& tree, py::object bound)
      : tree_(tree), bound_(hold(std::move(bound))) {}

  double bound(const Path& path, const State& state) override {
    py::gil_scoped_acquire gil;
    return (*bound_)(image_of(path, tree_), state.complete()).cast<double>();
  }

 private:
  const Tree& tree_;
  Held bound_;
};

py::object count(Tree& tree, double seconds) {
  Natural digits;
  {
    const Released released;
    digits = count_solutions(tree, python_checkpoint(seconds));
  }
  return as_int(digits);
}

std::vector<std::array<int32_t, 4>> boxes(const Array<bool>& image) {
  if (image.ndim() != 2) throw py::value_error("an image has two axes");
  std::vector<std::array<int32_t, 4>> result;
  for (const Box& box : bounding_boxes(bytes(image), image.shape(0), image.shape(1))) {
    result.push_back({box.top, box.bottom, box.left, box.right});
  }
  return result;
}

}  // namespace

void bind_components(py::module_& module) {
  module.def("bounding_boxes", &boxes);

  py::classh<ShapeClass>(module, "ShapeClass")
      .def(py::init([](py::function members) -> ShapeClass* { return new PythonClass(members); }))
      .def_static("directed", &directed_polyominoes)
      .def_static("hv_convex", &hv_convex_polyominoes)
      .def_static("polyomino", &all_polyominoes);

  py::enum_<Arrangement>(module, "Arrangement")
      .value("any", Arrangement::any)
      .value("canonical", Arrangement::canonical)
      .value("anticanonical", Arrangement::anticanonical);

  py::class_<Tree>(module, "Tree")
      .def(py::init([](std::vector<int32_t> rows, std::vector<int32_t> columns,
                       std::shared_ptr<ShapeClass> shapes, int32_t least, int32_t most,
                       Arrangement arrangement) {
        return new Tree({std::move(rows), std::move(columns), shapes, least, most, arrangement});
      }))
      .def_property_readonly("nodes", &Tree::nodes)
      .def_property_readonly("depth", &Tree::depth)
      .def("count", &count);

  py::class_<Walk>(module, "Walk")
      .def(py::init<Tree&>(), py::keep_alive<1, 2>())
      .def_static(
          "by_overlap",
          [](Tree& tree, const Array<float>& model) {
            require_image(model, tree.height(), tree.width());
            return std::make_unique<Walk>(tree, std::make_shared<Overlap>(tree, model.data()));
          },
          py::keep_alive<0, 1>())
      .def_static(
          "by_bound",
          [](Tree& tree, py::function bound) {
            return std::make_unique<Walk>(tree, std::make_shared<PythonObjective>(tree, bound));
          },
          py::keep_alive<0, 1>())
      .def(
          "next", [](Walk& walk, double seconds) { return walk.next(python_checkpoint(seconds)); },
          py::call_guard<Released>())
      .def("image", [](const Walk& walk) { return image_of(walk.path(), walk.tree()); })
      .def_property_readonly("score", &Walk::score);
}

}  // namespace dtomo::bindings
