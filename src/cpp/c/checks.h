// Turns what a C program passes into the core's values, or into an error that names the fault.
#pragma once

#include <cstddef>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "dtomo/geometry/lattice.h"

namespace dtomo::c {

struct BadInput : std::runtime_error {
  using std::runtime_error::runtime_error;
};

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  std::ostringstream message;
  message.precision(15);
  (message << ... << parts);
  throw BadInput(message.str());
}

void require_pointer(const void* pointer, const char* name);
void require_count(const Lattice& lattice, size_t count);
size_t all_lines(const Lattice& lattice);

Lattice checked_lattice(int height, int width, int views, const int* directions);

// For each view, in the users' order. Each is whole and fits its line, and the totals agree.
std::vector<std::vector<int32_t>> checked_sums(const Lattice& lattice, const double* sums,
                                               size_t count);

}  // namespace dtomo::c
