// What trace.h and smear.h need to know of each cell of a view.
#pragma once

#include <vector>

#include "dtomo/beam/kernels.h"

namespace dtomo::beam {

inline Plane transposed(const Plane& plane) {
  return {plane.per_row, plane.per_column, plane.at_origin};
}

// It is 0 on the ray that meets the detector at `place`, and grows towards the later cells.
inline Plane ray_at(const Shadow& view, double place) {
  const double offset = place - view.centre;
  return {view.across.per_column - offset * view.depth.per_column,
          view.across.per_row - offset * view.depth.per_row,
          view.across.at_origin - offset * view.depth.at_origin};
}

// Neighbouring rays that all run nearer to the columns or, if `flat`, to the rows. The wedge
// between two of them lies in one cell.
struct Run {
  bool flat;
  std::vector<int> cells;
  int begin, end;  // the rows that lie before the source
  // See Fan.
  std::vector<double> columns = {};
  std::vector<uint32_t> starts = {};
  std::vector<int32_t> slopes = {};
  std::vector<float> remainders = {};

  // The rays whose wedges may meet the band.
  Fan through(const Band& band) const;
};

// What turns areas over depths into each cell's sum: more than 1 where a fan's rays are slanted.
std::vector<float> slants_of(const Shadow& view);

// So many zeros must pad the arrays of Edges with that reach, on either side.
constexpr int edge_margin(int reach) { return 2 * reach + 2 * simd::max_lanes; }

struct ViewTables {
  ViewTables(const Shadow& view, int height, int width);

  std::vector<Run> runs;
  std::vector<float> slants;
  // For each edge, after `margin` zeros and before as many: see Edges.
  int reach, margin;
  std::vector<float> scales, halves, narrows;
  float widest_half = 0;
};

}  // namespace dtomo::beam
