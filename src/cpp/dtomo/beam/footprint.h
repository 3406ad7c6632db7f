// The cells that a vector of pixels meets. For kernels.cpp only: see simd/vector.h.
#pragma once

#include "dtomo/beam/kernels.h"
#include "dtomo/simd/vector.h"

namespace dtomo::beam {
namespace {

using namespace simd;

// A square casts a trapezoid, and its weight in a cell is the part of that which lies there.
// In a fan it is that of the ray through the pixel's centre, which whole images do not assume.
class Footprint {
 public:
  // `cast` comes first, and then `weigh`.
  template <bool fan>
  [[gnu::always_inline]] void cast(const Shadow& view, int row, int column) {
    mass_ = splat(view.mass);
    Floats middle = along(view.across, row, column);
    Floats by_column = splat(view.across.per_column), by_row = splat(view.across.per_row);
    if constexpr (fan) {
      // The padding beyond the image's edge may lie behind the source.
      const Floats magnification = 1 / max(along(view.depth, row, column), splat(1e-3f));
      middle *= magnification;
      by_column = (by_column - middle * float(view.depth.per_column)) * magnification;
      by_row = (by_row - middle * float(view.depth.per_row)) * magnification;
      if (view.bend != 0) {
        const Floats tangent = view.bend * middle, shrink = 1 / (1 + tangent * tangent);
        middle = simd::atan(tangent) / view.bend;
        by_column *= shrink;
        by_row *= shrink;
      }
      mass_ = by_column * by_column + by_row * by_row;
    }
    wide_ = max(abs(by_column), abs(by_row));
    narrow_ = max(min(abs(by_column), abs(by_row)), splat(1e-6f));
    middle_ = middle;
  }

  template <bool fan>
  [[gnu::always_inline]] void weigh(const Shadow& view) {
    if constexpr (fan) mass_ = view.spacing * rough_sqrt(mass_);
    before_ = Floats{};
    // One division gives both reciprocals.
    const Floats both = rough_inverse(wide_ * narrow_);
    height_ = mass_ * narrow_ * both;
    bend_ = 0.5f * wide_ * both;

    const Floats left = middle_ + view.centre - 0.5f * (wide_ + narrow_);
    const Floats start = min(max(left, splat(-view.taps - 1)), splat(view.cells));
    first = to_ints(start);
    first += to_floats(first) > start;  // a comparison gives -1
    covered_ = to_floats(first) - start;
  }

  // The weights in the first cell, then in the one after, and so on.
  Floats next(bool last) {
    covered_ += 1;
    const Floats rise = min(covered_, narrow_), fall = clamp(covered_ - wide_, narrow_);
    const Floats area = clamp(covered_ - narrow_, wide_) + bend_ * (rise * rise - fall * fall);
    const Floats upto = last ? mass_ : height_ * area, weights = upto - before_;
    before_ = upto;
    return weights;
  }

  Ints first;

 private:
  static Floats clamp(Floats value, Floats most) { return min(max(value, Floats{}), most); }

  static Floats along(const Plane& plane, int row, int column) {
    const double start = plane.at_origin + plane.per_row * row + plane.per_column * column;
    return float(start) + float(plane.per_column) * to_floats(lane_indices());
  }

  Floats middle_, mass_, wide_, narrow_, height_, bend_, covered_, before_;
};

// Neighbouring pixels meet neighbouring cells, so shuffles within a stretch of the detector can do
// the work of a scatter, several times faster.
class Stretch {
 public:
  static constexpr int taps = 3;

  [[gnu::always_inline]] Stretch(const Shadow& view, Ints first) {
    const bool rising = first[0] <= first[lanes - 1];
    order_ = lane_indices() ^ (rising ? 0 : lanes - 1);
    sorted_ = pick(first, order_);
    begin_ = sorted_[0];
    end_ = sorted_[lanes - 1] + taps;
    const Ints earlier = shifted<1>(Ints{}, sorted_);
    usable = lanes >= 8 && view.taps <= taps && begin_ >= 0 && end_ <= view.cells &&
             greater_bits(to_floats(earlier), to_floats(sorted_)) == 0;
  }

  // Adds amounts[array][tap] to each array. Running totals over the pixels, looked up where the
  // pixels of each cell end, give the cells' sums as differences.
  template <int count>
  [[gnu::always_inline]] void add(int32_t* const (&arrays)[count],
                                  Ints (&amounts)[count][taps]) const {
    for (auto& of_array : amounts) {
      for (Ints& each : of_array) each = running_totals(pick(each, order_));
    }
    Ints earlier_counts{}, earlier_totals[count] = {};
    for (int cell = begin_; cell < end_; cell += lanes) {
      const Ints counts = at_most(cell + lane_indices());
      Ints totals[count] = {};
      const Ints uptos[taps] = {counts, shifted<1>(earlier_counts, counts),
                                shifted<2>(earlier_counts, counts)};
      for (int tap = 0; tap < taps; ++tap) {
        for (int i = 0; i < count; ++i) {
          totals[i] += pick(amounts[i][tap], uptos[tap] - 1) & (uptos[tap] > 0);
        }
      }
      for (int i = 0; i < count; ++i) {
        const Ints sums = totals[i] - shifted<1>(earlier_totals[i], totals[i]);
        store(arrays[i] + cell, load<Ints>(arrays[i] + cell) + sums);
        earlier_totals[i] = totals[i];
      }
      earlier_counts = counts;
    }
  }

  bool usable;

 private:
  // How many pixels start at or before each of some cells.
  Ints at_most(Ints cells) const {
    Ints count{};
#pragma GCC unroll 4
    for (int step = lanes / 2; step > 0; step /= 2) {
      count = pick(sorted_, count + (step - 1)) <= cells ? count + step : count;
    }
    return pick(sorted_, count) <= cells ? count + 1 : count;
  }

  int begin_, end_;
  Ints order_, sorted_;
};

}  // namespace
}  // namespace dtomo::beam
