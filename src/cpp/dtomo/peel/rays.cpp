#include "dtomo/peel/rays.h"

#include <limits>
#include <stdexcept>
#include <utility>

namespace dtomo::peel {
namespace {

void append_offset(std::vector<int32_t>& offsets, int64_t rays) {
  if (offsets.back() + rays > std::numeric_limits<int32_t>::max()) {
    throw std::overflow_error("there are too many rays");
  }
  offsets.push_back(static_cast<int32_t>(offsets.back() + rays));
}

}  // namespace

LineRays::LineRays(const Lattice& lattice) : lattice_(lattice) {
  for (const View& view : lattice.views()) {
    append_offset(offsets_, view.lines());
    steps_.push_back(-view.map().step);
    const std::vector<int32_t> starts = view.starts();
    starts_.insert(starts_.end(), starts.begin(), starts.end());
  }
  for (int row = 0; row < lattice.height(); ++row) {
    for (size_t view = 0; view < steps_.size(); ++view) {
      first_.push_back(offsets_[view] + lattice.views()[view].line_at(row, 0));
    }
  }
}

StripRays::StripRays(const Lattice& lattice, std::vector<std::vector<int32_t>> footprints)
    : lines_(lattice), footprints_(std::move(footprints)) {
  for (size_t index = 0; index < lattice.views().size(); ++index) {
    const View& view = lattice.views()[index];
    const std::vector<int64_t>& keys = view.keys();
    if (footprints_.at(index).empty()) throw std::invalid_argument("a footprint is empty");
    append_offset(offsets_, keys.back() - keys.front() + footprints_[index].size());
    lines_from_.resize(count(), -1);
    for (int line = 0; line < view.lines(); ++line) {
      const auto strip =
          static_cast<int32_t>(offsets_[index] + keys[view.position(line)] - keys.front());
      lines_from_[strip] = static_cast<int32_t>(first_strips_.size());
      first_strips_.push_back(strip);
    }
  }
}

}  // namespace dtomo::peel
