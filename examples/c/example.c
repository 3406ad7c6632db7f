/* Projects a ring along four directions, and finds it again from those sums.
 *
 *     cc example.c $(dtomo config --cflags --libs) -o example
 */
#include <dtomo.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { side = 200, views = 4 };

static void draw_ring(unsigned char* image) {
  for (int row = 0; row < side; ++row) {
    for (int column = 0; column < side; ++column) {
      const int outer = (row - 100) * (row - 100) + (column - 95) * (column - 95);
      const int inner = (row - 85) * (row - 85) + (column - 110) * (column - 110);
      image[row * side + column] = outer < 80 * 80 && inner > 30 * 30;
    }
  }
}

int main(void) {
  static unsigned char truth[side * side], found[side * side];
  const int directions[2 * views] = {1, 0, 0, 1, 1, 1, 1, -1};
  dtomo_solver* solver = dtomo_create(side, side, views, directions);
  if (!solver) {
    fprintf(stderr, "%s\n", dtomo_message(NULL));
    return 1;
  }
  const size_t count = dtomo_count(solver, -1);
  double* sums = malloc(count * sizeof *sums);
  draw_ring(truth);

  int status = dtomo_set_option(solver, "time_limit", 10);
  if (status == DTOMO_OK) status = dtomo_project(solver, truth, sums, count);
  if (status == DTOMO_OK) status = dtomo_solve(solver, sums, count, found);
  if (status != DTOMO_OK) fprintf(stderr, "%s\n", dtomo_message(solver));

  const int perfect = status == DTOMO_OK && memcmp(found, truth, sizeof truth) == 0;
  printf("dtomo %s, %zu sums: the image is %s\n", dtomo_version(), count,
         perfect ? "perfect" : "wrong");
  free(sums);
  dtomo_destroy(solver);
  return !perfect;
}
