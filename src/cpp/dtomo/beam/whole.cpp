// Beam::project and Beam::back_project: the order of work for trace.h and smear.h.
#include <algorithm>
#include <array>

#include "dtomo/beam/beam.h"
#include "dtomo/beam/smearing.h"
#include "dtomo/beam/tables.h"
#include "dtomo/simd/padded.h"

namespace dtomo::beam {
namespace {

// Without the rows behind a run's source, and with the depths of its view.
Band seen_by(const Run& run, const Shadow& view, Band band) {
  const int top = std::max(run.begin, band.top);
  band.rows = std::max(std::min(run.end, band.top + band.rows) - top, 0);
  if (band.rows > 0) band.pixels += (top - band.top) * band.stride;
  band.top = top;
  band.depth = run.flat ? transposed(view.depth) : view.depth;
  band.fan = view.fan;
  return band;
}

Edges edges_of(const ViewTables& view, const float* sums, int cells, std::vector<float>& storage) {
  storage.assign(2 * view.scales.size(), 0);
  float *values = storage.data() + view.margin, *steps = values + view.scales.size();
  for (int cell = 0; cell < cells; ++cell) values[cell] = sums[cell] * view.slants[cell];
  for (int edge = 0; edge <= cells; ++edge) {
    steps[edge] = (values[edge] - values[edge - 1]) * view.scales[view.margin + edge];
  }
  return {values,           steps,     &view.halves[view.margin], &view.narrows[view.margin],
          view.widest_half, view.reach};
}

}  // namespace

const std::vector<ViewTables>& Beam::tables() const {
  std::call_once(tables_->made, [&] {
    auto made = std::make_shared<std::vector<ViewTables>>();
    for (const Shadow& view : shadows_) made->emplace_back(view, height_, width_);
    tables_->views = made;
  });
  return *tables_->views;
}

void Beam::project(const float* image, float* sums, Team& team,
                   const Checkpoint& checkpoint) const {
  if (curved_) return Projector::project(image, sums, team, checkpoint);
  std::vector<double> precise(all_lines());
  project(image, precise.data(), team, checkpoint);
  std::copy(precise.begin(), precise.end(), sums);
}

void Beam::project(const float* image, double* sums, Team& team,
                   const Checkpoint& checkpoint) const {
  if (curved_) {
    std::vector<float> found(all_lines());
    Projector::project(image, found.data(), team, checkpoint);
    std::copy(found.begin(), found.end(), sums);
    return;
  }
  const std::vector<ViewTables>& all = tables();
  const int64_t cells = lines(0), pixels = int64_t{height_} * width_;
  std::fill_n(sums, views() * cells, 0.0);
  // Each member copies the image band by band, and takes several views through each.
  const int members = views() * pixels >= pixels_worth_sharing ? team.size() : 1;
  const int group = views_at_once(pixels, (views() + members - 1) / members);
  // An odd number of cache lines keeps a band's rows out of each other's way.
  const int stride = ((std::max(height_, width_) + 2 * band_margin + 15) / 16 | 1) * 16;
  struct Work {
    int view;
    const Run& run;
    std::vector<double> areas;
  };
  for (int first = 0; first < views(); first += members * group) {
    checkpoint();
    std::vector<std::array<std::vector<Work>, 2>> shares(members);
    for (int view = first; view < std::min(first + members * group, views()); ++view) {
      for (const Run& run : all[view].runs) {
        shares[(view - first) / group][run.flat].push_back(
            {view, run, std::vector<double>(run.starts.size())});
      }
    }
    team.run(members, members > 1, [&](int part, int) {
      const auto storage = simd::uninitialised<float>(band_rows * stride);
      float* copy = storage.get() + band_margin;
      for (const bool flat : {false, true}) {
        std::vector<Work>& share = shares[part][flat];
        const int height = flat ? width_ : height_, width = flat ? height_ : width_;
        for (int top = 0; !share.empty() && top < height; top += band_rows) {
          const Band band{copy, stride, top, std::min(band_rows, height - top), width, {}, false};
          kernels_.copy_band(image, width_, flat, band);
          for (auto& [view, run, areas] : share) {
            const Band seen = seen_by(run, shadows_[view], band);
            if (seen.rows > 0) kernels_.trace(seen, run.through(seen), areas.data());
          }
        }
        for (const auto& [view, run, areas] : share) {
          for (size_t i = 0; i < run.cells.size(); ++i) {
            sums[view * cells + run.cells[i]] += areas[i + 1] * all[view].slants[run.cells[i]];
          }
        }
      }
    });
  }
}

void Beam::back_project(const float* sums, float* image, Team& team,
                        const Checkpoint& checkpoint) const {
  if (curved_) return Projector::back_project(sums, image, team, checkpoint);
  const std::vector<ViewTables>& all = tables();
  const auto edges = [&](int view, std::vector<float>& storage) {
    return edges_of(all[view], sums + int64_t{view} * lines(0), lines(0), storage);
  };
  smear_views(shadows_, edges, kernels_.smear, {image, height_, width_}, team, checkpoint);
}

}  // namespace dtomo::beam
