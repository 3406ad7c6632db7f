// Beam::project and Beam::back_project: the order of work for whole.h.
#include <algorithm>
#include <array>

#include "dtomo/beam/beam.h"
#include "dtomo/beam/tables.h"
#include "dtomo/simd/padded.h"

namespace dtomo::beam {
namespace {

constexpr int64_t pixels_between_checkpoints = 1 << 24;
constexpr int64_t pixels_worth_sharing = 1 << 19;

int views_at_once(int64_t pixels, int views) {
  return std::min<int>(std::clamp<int64_t>(pixels_between_checkpoints / pixels, 1, 32), views);
}

// Copies so many rows, from `top` on, of an image or of its transpose.
void copy_band(const float* image, int height, int width, bool flat, int top, int rows, int stride,
               float* copy) {
  for (int row = 0; !flat && row < rows; ++row) {
    std::copy_n(image + int64_t{top + row} * width, width, copy + row * stride);
  }
  for (int64_t column = 0; flat && column < width; column += 4) {
    const float* from[4];
    for (int i = 0; i < 4; ++i) {
      from[i] = image + std::min<int64_t>(column + i, width - 1) * height + top;
      for (int row = 0; column + i + 8 < width && row < rows; row += 16)
        __builtin_prefetch(from[i] + 8 * int64_t{height} + row);
    }
    for (int row = 0; row < rows; ++row) {
      const float four[] = {from[0][row], from[1][row], from[2][row], from[3][row]};
      std::copy_n(four, 4, copy + row * stride + column);
    }
  }
  for (int row = 0; row < rows; ++row) std::fill_n(copy + row * stride + width, band_margin, 0.0f);
}

// `storage` has room for two of the view's tables.
Edges edges_of(const ViewTables& view, const float* sums, int cells, float* storage) {
  float *values = storage + view.margin, *steps = values + view.scales.size();
  std::fill_n(storage, 2 * view.scales.size(), 0.0f);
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
    for (const Shadow& view : shadows_)
      made->emplace_back(view, height_, width_, kernels_.widest_gap);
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
  std::vector<std::vector<float>> copies(members, std::vector<float>(band_rows * stride));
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
      float* copy = copies[part].data() + band_margin;
      for (const bool flat : {false, true}) {
        std::vector<Work>& share = shares[part][flat];
        const int height = flat ? width_ : height_, width = flat ? height_ : width_;
        for (int top = 0; !share.empty() && top < height; top += band_rows) {
          const int rows = std::min(band_rows, height - top);
          copy_band(image, height, width, flat, top, rows, stride, copy);
          for (auto& [view, run, areas] : share) {
            Plane depth = flat ? transposed(shadows_[view].depth) : shadows_[view].depth;
            depth.at_origin += depth.per_row * top;
            const Band band{copy, stride, top, rows, width, depth, shadows_[view].fan};
            kernels_.trace(band, run.fan(), areas.data());
          }
        }
        for (const auto& [view, run, areas] : share) {
          for (size_t i = 0; i < run.cells.size(); ++i) {
            sums[view * cells + run.cells[i]] += areas[i] * all[view].slants[run.cells[i]];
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
  const int64_t cells = lines(0), pixels = int64_t{height_} * width_;
  const int group = views_at_once(pixels, views());
  const int stride = (width_ / simd::max_lanes + 1) * simd::max_lanes;
  const int rows = std::max(1024 / stride, 1) * 4;  // that stay in the first-level cache
  const int64_t count = (height_ + rows - 1) / rows;
  const int parts = std::min<int64_t>({count, 4 * team.size(), Team::max_parts});
  std::vector<simd::Padded<float>> bands(team.size(), simd::Padded<float>(rows * stride));
  std::vector<std::vector<float>> storage(group);
  for (int first = 0; first < views(); first += group) {
    checkpoint();
    std::vector<Edges> edges;
    for (int view = first; view < std::min(first + group, views()); ++view) {
      storage[view - first].resize(2 * all[view].scales.size());
      edges.push_back(
          edges_of(all[view], sums + view * cells, cells, storage[view - first].data()));
    }
    team.run(parts, group * pixels >= pixels_worth_sharing, [&](int part, int member) {
      for (int band = count * part / parts; band < count * (part + 1) / parts; ++band) {
        const int top = band * rows;
        const Rows own{bands[member].data(), stride, top, std::min(rows, height_ - top), width_};
        std::fill_n(own.pixels, rows * stride, 0.0f);
        float* out = image + int64_t{top} * width_;
        for (int row = 0; first > 0 && row < own.count; ++row) {
          std::copy_n(out + row * width_, width_, own.pixels + row * stride);
        }
        for (size_t i = 0; i < edges.size(); ++i)
          kernels_.smear(shadows_[first + i], edges[i], own);
        for (int row = 0; row < own.count; ++row) {
          std::copy_n(own.pixels + row * stride, width_, out + row * width_);
        }
      }
    });
  }
}

}  // namespace dtomo::beam
