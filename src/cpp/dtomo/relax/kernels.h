#pragma once

#include <cstdint>

#include "dtomo/geometry/view.h"
#include "dtomo/relax/projector.h"
#include "dtomo/simd/isa.h"

namespace dtomo::relax {

// An image is stored as a slot number for each segment, and segment_width values for each slot.
// Settled segments share these two slots, so storage follows the boundary, not the area.
constexpr int32_t empty_slot = 0;
constexpr int32_t full_slot = 1;
constexpr int32_t first_own_slot = 2;

// A blur reaches no farther than the next segment.
constexpr int max_radius = segment_width;

// The sigmoid is exactly 0 or 1 beyond this logit.
constexpr float saturation = 8;

// A logit for each pixel. Those of a segment lie at values + row * per_row + column * per_column.
struct Prior {
  const float* values;  // or null for none
  int64_t per_row;
  int per_column;
};

struct Smoothing {
  const int32_t* const* slots;  // for each row, and the radius beyond
  const float* values;          // of all slots
  const float* taps;            // from the centre outwards, and zeros up to max_radius
  int radius;
  float offset;  // added to the blur
  Prior prior;   // added too
  int width;
  bool everywhere;  // also visit segments with nothing but their own value in reach
};

struct WeightedImage {
  const int32_t* slots;
  const float* values;
  float weight;
};

struct RowScratch {
  float* pixels;   // a row and three segments, aligned
  uint8_t* marks;  // one for each segment, and 32
};

// One view's share of the dual problem.
struct Fit {
  int lines;
  const float* targets;
  const float* variances;
  const float* weights;
  // The sums of the full segments, in fixed point: so many arrays, a stride apart, add up to them.
  const int32_t* settled;
  int settled_count, settled_stride;
  float* multipliers;
  float* steps;
};

struct Newton {
  float ridge;  // times the variances
  float damping;
  float clip;
  float pace;  // 0 measures the misfit and changes nothing
};

struct RelaxKernels {
  // See Projector.
  void (*lattice_forward)(LineMap view, Batch batch, float unit, int32_t* sums);
  void (*lattice_back)(LineMap view, const float* per_line, Batch batch);
  void (*lattice_back_all)(const LineMap* views, int count, const float* const* per_line,
                           Batch batch);
  void (*lattice_sweep)(LineMap from, const float* steps, Batch logits, float sharpness, LineMap to,
                        Tally tally);

  // Lists the segments of some rows that may be unsettled, with their smoothness field and prior,
  // and returns their number.
  int (*smooth)(const Smoothing& smoothing, int begin, int end, RowScratch scratch,
                Segment* segments, float* logits);

  // Writes the weighted mean of images, each of so many segments.
  void (*blend)(const WeightedImage* images, int count, int segments, int32_t* slots,
                float* values);

  // Settles the segments whose logits all lie beyond `limit` on one side, and moves the others to
  // the front, where they have slots from `slot` on. Returns their number.
  int (*settle)(Segment* segments, float* logits, int count, int width, float limit, int32_t slot,
                int32_t* slots);

  // The probabilities of the logits times `sharpness`, and their slopes.
  void (*soften)(Batch logits, float sharpness, float* probabilities, float* slopes);

  // Turns logits into probabilities, and extrapolates these from the values in the old slots.
  void (*conclude)(Batch logits, const int32_t* old_slots, int slots_per_row, const float* old,
                   float momentum, float* probabilities, float* extrapolated);

  // Adds up and clears the tallies, and takes a Newton step on each line's multiplier. Returns the
  // sum of the absolute misfits before it.
  float (*fit)(Fit fit, const Tally* tallies, int count, Newton newton);

  static const RelaxKernels& built_for(simd::Baseline);
  static const RelaxKernels& built_for(simd::Avx2);
  static const RelaxKernels& built_for(simd::Avx512);
};

}  // namespace dtomo::relax
