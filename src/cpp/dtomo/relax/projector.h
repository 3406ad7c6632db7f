// All that the relaxation and total variation know of a geometry.
#pragma once

#include <cstdint>
#include <vector>

#include "dtomo/checkpoint.h"
#include "dtomo/team.h"

namespace dtomo::relax {

// The unit of work: a run of pixels in one row. Its column is a multiple of its width.
constexpr int segment_width = 16;
struct Segment {
  int32_t row;
  int32_t column;
};

// Segments in row order, with segment_width values for each.
struct Batch {
  const Segment* segments;
  float* values;
  int count;
};

// A projector may round the sums of a strip's segments together. So that the threads make no
// difference to that, no batch is cut within a strip, except as in pieces.h.
constexpr int strip_rows = 16;

// Per-line sums in fixed point. Integers add up to the same in any order, so the result does not
// depend on how threads share the work.
struct Tally {
  int32_t* sums;
  int32_t* slopes;  // how fast each sum grows with its line's multiplier
  float unit;       // what a whole pixel adds
};

// How a view's lines lie, in the users' order: as so many cells, each with the same number of
// lines.
struct Detector {
  int cells;
  float spacing;  // of the cells, over that in the other views
};

// Per-line arrays are in the projector's own order of lines, and are simd::Padded.
class Projector {
 public:
  virtual ~Projector() = default;

  virtual int height() const = 0;
  virtual int width() const = 0;
  // If the image is a volume: so many rows make a plane, and the blur reaches across those too.
  virtual int plane() const { return 0; }
  virtual int views() const = 0;
  virtual int lines(int view) const = 0;
  // No line of a full image adds up to more.
  virtual float greatest_sum() const = 0;
  // What a pixel costs in a sweep, relative to a lattice.
  virtual int cost() const = 0;

  virtual Detector detector(int view) const { return {lines(view), 1}; }
  int64_t all_lines() const;

  // Takes a value for each line from the users' order to the projector's own.
  virtual std::vector<float> ordered(int view, const float* values) const {
    return {values, values + lines(view)};
  }

  // Of a whole image, stored row by row. The sums are in the users' order, with the views end to
  // end. Each is the other's adjoint. By default they go through the functions below, and
  // `project` then takes the two orders to be the same.
  virtual void project(const float* image, float* sums, Team& team,
                       const Checkpoint& checkpoint) const;
  virtual void back_project(const float* sums, float* image, Team& team,
                            const Checkpoint& checkpoint) const;

  // Adds the forward projection of the batch's values, times `unit`, to `sums`.
  virtual void forward(int view, Batch batch, float unit, int32_t* sums) const = 0;

  // The same for a second value of each pixel too, into a tally's sums and slopes.
  virtual void forward_pair(int view, Batch batch, float* seconds, Tally tally) const {
    forward(view, batch, tally.unit, tally.sums);
    forward(view, {batch.segments, seconds, batch.count}, tally.unit, tally.slopes);
  }

  // Adds the back projection of a value on each line to the batch's values.
  virtual void back(int view, const float* per_line, Batch batch) const = 0;

  // The same for all views in turn.
  virtual void back_all(const float* const* per_line, Batch batch) const {
    for (int view = 0; view < views(); ++view) back(view, per_line[view], batch);
  }

  // Both in one pass over logits: adds the back projection of `steps` along view `from`, then
  // tallies along view `to` the probabilities of the logits times `sharpness`.
  virtual void sweep(int from, const float* steps, Batch logits, float sharpness, int to,
                     Tally tally) const;
};

}  // namespace dtomo::relax
