// What the files of the module dtomo._core share.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <exception>
#include <string>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/geometry/lattice.h"
#include "dtomo/grey/regrid.h"
#include "dtomo/natural.h"

namespace dtomo::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style>;

// Releases the GIL while it lives. A thread that finds the GIL taken goes to sleep, and is slower
// to wake than another is to get from one native call to its next. So it first waits for that
// awake.
class Released {
 public:
  Released();
  ~Released();

 private:
  py::gil_scoped_release released_;
};

struct TimeUp : std::exception {};

// Raises what a signal handler raises, such as KeyboardInterrupt, and TimeUp after `seconds`.
// To be called without the GIL. A `clock`, which must outlive it, may say later that no seconds are
// left.
Checkpoint python_checkpoint(double seconds, py::handle clock = {});

template <class T>
void require_image(const Array<T>& image, int height, int width) {
  if (image.ndim() != 2 || image.shape(0) != height || image.shape(1) != width) {
    throw py::value_error("the array does not have the shape of the geometry");
  }
}

template <class T>
void require_size(const Array<T>& values, int64_t size) {
  if (values.size() != size) throw py::value_error("the array does not have the right size");
}

// NumPy's bool is a byte. The Python layer makes sure that it holds 0 or 1.
inline const uint8_t* bytes(const Array<bool>& image) {
  return reinterpret_cast<const uint8_t*>(image.data());
}
inline uint8_t* mutable_bytes(Array<bool>& image) {
  return reinterpret_cast<uint8_t*>(image.mutable_data());
}

template <class T>
void require_lines(const Lattice& lattice, const std::vector<Array<T>>& values) {
  if (values.size() != lattice.views().size()) throw py::value_error("each view needs an array");
  for (size_t i = 0; i < values.size(); ++i) {
    if (values[i].size() != lattice.views()[i].lines()) {
      throw py::value_error("each line needs a value");
    }
  }
}

// Takes an array for each view from the users' order of lines to the view's own.
template <class To, class From>
std::vector<std::vector<To>> by_line(const Lattice& lattice,
                                     const std::vector<Array<From>>& values) {
  require_lines(lattice, values);
  std::vector<std::vector<To>> result;
  for (size_t i = 0; i < values.size(); ++i) {
    result.push_back(lattice.views()[i].from_positions<To>(values[i].data()));
  }
  return result;
}

// The new shape of an array's last axes, where its first pixel lies in the old one, and the width
// of its pixels in those.
using Regridding = std::tuple<std::vector<int>, std::vector<double>, double>;
std::vector<grey::Axis> axes_of(const Array<float>& images, const Regridding& regridding);

inline py::object as_int(const Natural& digits) {
  std::string raw;
  for (const uint32_t digit : digits) {
    for (int shift = 0; shift < 32; shift += 8) raw += static_cast<char>(digit >> shift);
  }
  return py::type::of(py::int_(0)).attr("from_bytes")(py::bytes(raw), "little");
}

void bind_threads(py::module_& module);
void bind_geometry(py::module_& module);
void bind_components(py::module_& module);
void bind_two_views(py::module_& module);
void bind_peel(py::module_& module);
void bind_flow(py::module_& module);
void bind_relax(py::module_& module);
void bind_projectors(py::module_& module);
void bind_scans(py::module_& module);
void bind_grey(py::module_& module);
void bind_search(py::module_& module);
void bind_network(py::module_& module);
void bind_counting(py::module_& module);

}  // namespace dtomo::bindings
