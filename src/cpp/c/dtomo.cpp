// The C interface's functions. No exception passes them.
#include "dtomo.h"

#include <cstdio>
#include <exception>
#include <new>

#include "checks.h"
#include "solver.h"

namespace {

// Of a fixed size, so that a lack of memory can be reported too.
using Message = char[320];
thread_local Message creation_message;

template <class Call>
int guarded(Message& message, Call call) noexcept {
  const auto fail = [&](int status, const char* text) {
    std::snprintf(message, sizeof message, "%s", text);
    return status;
  };
  try {
    call();
    return fail(DTOMO_OK, "");
  } catch (const dtomo::c::Unmet& unmet) {
    return fail(DTOMO_UNMET, unmet.reason);
  } catch (const dtomo::c::BadInput& error) {
    return fail(DTOMO_BAD_INPUT, error.what());
  } catch (const std::bad_alloc&) {
    return fail(DTOMO_NO_MEMORY, "There is not enough memory for an image of this size.");
  } catch (const std::exception& error) {
    return fail(DTOMO_FAULT, error.what());
  } catch (...) {
    return fail(DTOMO_FAULT, "This is a fault in dtomo.");
  }
}

}  // namespace

struct dtomo_solver {
  dtomo::c::Solver solver;
  Message message = "";
};

const char* dtomo_version(void) { return DTOMO_VERSION; }

dtomo_solver* dtomo_create(int height, int width, int views, const int* directions) {
  dtomo_solver* created = nullptr;
  guarded(creation_message,
          [&] { created = new dtomo_solver{{height, width, views, directions}}; });
  return created;
}

void dtomo_destroy(dtomo_solver* self) { delete self; }

int dtomo_set_option(dtomo_solver* self, const char* name, double value) {
  if (!self) return DTOMO_BAD_INPUT;
  return guarded(self->message, [&] {
    dtomo::c::require_pointer(name, "the name");
    self->solver.set_option(name, value);
  });
}

size_t dtomo_count(const dtomo_solver* self, int view) {
  if (!self) return 0;
  const dtomo::Lattice& lattice = self->solver.lattice();
  if (view == -1) return dtomo::c::all_lines(lattice);
  const bool exists = view >= 0 && static_cast<size_t>(view) < lattice.views().size();
  return exists ? lattice.views()[view].lines() : 0;
}

int dtomo_project(dtomo_solver* self, const unsigned char* image, double* sums, size_t count) {
  if (!self) return DTOMO_BAD_INPUT;
  return guarded(self->message, [&] { self->solver.project(image, sums, count); });
}

int dtomo_solve(dtomo_solver* self, const double* sums, size_t count, unsigned char* image) {
  if (!self) return DTOMO_BAD_INPUT;
  return guarded(self->message, [&] { self->solver.solve(sums, count, image); });
}

int dtomo_max_weight(dtomo_solver* self, const double* sums, size_t count, const double* weights,
                     unsigned char* image) {
  if (!self) return DTOMO_BAD_INPUT;
  return guarded(self->message, [&] { self->solver.max_weight(sums, count, weights, image); });
}

void dtomo_cancel(dtomo_solver* self) {
  if (self) self->solver.cancel();
}

const char* dtomo_message(const dtomo_solver* self) {
  return self ? self->message : creation_message;
}
