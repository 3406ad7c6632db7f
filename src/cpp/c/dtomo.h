/* dtomo's C interface: a binary image from its exact sums along lattice directions.
 *
 * An image has a byte for each pixel, row by row from the top, that is 0 or 1. Sums have the views
 * end to end. The direction (1, 0) gives the rows from the top; any other is taken with dy > 0, and
 * its lines are ordered by dy * column - dx * row.
 *
 * Separate solvers may be used on separate threads. One solver takes one call at a time, but for
 * dtomo_cancel. No function throws, prints or ends the program. */
#ifndef DTOMO_H
#define DTOMO_H

#include <stddef.h>

#if defined(_WIN32) && defined(DTOMO_BUILDING)
#define DTOMO_API __declspec(dllexport)
#elif defined(__GNUC__) && !defined(_WIN32)
#define DTOMO_API __attribute__((visibility("default")))
#else
#define DTOMO_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* What the functions return. dtomo_message says more. Later releases may add others below 0. */
enum {
  DTOMO_OK = 0,
  DTOMO_UNMET = 1,      /* the search gave up, ran out of time or was cancelled */
  DTOMO_BAD_INPUT = -1, /* also sums that provably no image has */
  DTOMO_NO_MEMORY = -2,
  DTOMO_FAULT = -3 /* in dtomo itself */
};

typedef struct dtomo_solver dtomo_solver;

/* Such as "0.3.0". */
DTOMO_API const char* dtomo_version(void);

/* The directions are dx and dy of each view in turn: a step of so many columns and rows, with no
 * common divisor. Returns NULL if they are refused, and dtomo_message(NULL) then says why. */
DTOMO_API dtomo_solver* dtomo_create(int height, int width, int views, const int* directions);

/* Takes NULL too. */
DTOMO_API void dtomo_destroy(dtomo_solver* solver);

/* "effort"      scales the attempts before the search gives up; 1 by default
 * "time_limit"  in seconds, for each call; INFINITY by default
 * "threads"     the most to use; by default one for each core, up to 8. No image depends on it
 * "seed"        decides the search's arbitrary choices; a whole number, 0 by default */
DTOMO_API int dtomo_set_option(dtomo_solver* solver, const char* name, double value);

/* How many sums a view has, or all views together for the view -1. It is 0 for any other. */
DTOMO_API size_t dtomo_count(const dtomo_solver* solver, int view);

/* Writes the sums of an image. `count` must be that of all views, here and below. */
DTOMO_API int dtomo_project(dtomo_solver* solver, const unsigned char* image, double* sums,
                            size_t count);

/* Finds an image made of regions that has these sums, from two views or more. With DTOMO_UNMET it
 * writes the one that came nearest. Below 0 it leaves the image as it was. */
DTOMO_API int dtomo_solve(dtomo_solver* solver, const double* sums, size_t count,
                          unsigned char* image);

/* For two views: the image with these sums whose set pixels have the greatest total weight. Each
 * pixel has a finite weight. They are rounded, each by at most (max - min) * max(lines, 32) / 2^53,
 * with `lines` the count of the smaller view. Only DTOMO_OK writes the image. */
DTOMO_API int dtomo_max_weight(dtomo_solver* solver, const double* sums, size_t count,
                               const double* weights, unsigned char* image);

/* Ends the dtomo_solve or dtomo_max_weight that is under way, or else the next. It may be called
 * from any thread, or from a signal handler. */
DTOMO_API void dtomo_cancel(dtomo_solver* solver);

/* Why the solver's last call did not return DTOMO_OK, and otherwise "". It lasts until the next
 * call. For NULL, it is about this thread's last dtomo_create. */
DTOMO_API const char* dtomo_message(const dtomo_solver* solver);

#ifdef __cplusplus
}
#endif

#endif
