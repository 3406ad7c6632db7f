// All solutions as the paths through a graph, by which they are counted and drawn uniformly.
//
// A node is a place in the order of the pixels, with what the lines still need there. With two
// views, columns that are open in the same rows from there on can be exchanged, so only the
// multiset of their needs counts, and an edge sets some of several alike: Miller and Harrison's
// method.
#pragma once

#include <cstdint>
#include <map>
#include <stdexcept>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/counting/system.h"
#include "dtomo/natural.h"

namespace dtomo::counting {

struct OverBudget : std::exception {};

class Diagram {
 public:
  // Throws OverBudget beyond so much work, in units of about a nanosecond, or so many bytes.
  Diagram(System system, double work, double bytes, const Checkpoint& checkpoint);

  const Natural& count() const { return counts_[0]; }
  // Writes a value for each pixel. There must be a solution.
  void draw(Random& random, uint8_t* values) const;
  int pixels() const { return system_.pixels(); }

 private:
  struct Edge {
    int32_t target, ones;
  };
  struct Row {
    int begin, end;
    std::vector<int32_t> order;              // its pixels, with those of one group together
    std::vector<int32_t> group_ends;         // for each of those, where its group ends
    std::vector<std::vector<int32_t>> sets;  // the columns of each group of several
  };

  void plan_rows();
  int run_length(const Row& row, int place, const std::vector<int32_t>& needs) const;
  bool rows_can_serve(size_t row, const std::vector<int32_t>& needs) const;
  const Natural& binomial(int n, int k);
  void spend(double work, double bytes);

  System system_;
  std::vector<Row> rows_;
  std::vector<int32_t> columns_;
  double work_, bytes_;
  // For each node: its edges, how many pixels they decide, and the paths from it. The first is the
  // root.
  std::vector<Edge> edges_;
  std::vector<int64_t> first_edge_;
  std::vector<int32_t> edge_count_, run_;
  std::vector<Natural> counts_;
  std::map<int, std::vector<Natural>> binomials_;
};

}  // namespace dtomo::counting
