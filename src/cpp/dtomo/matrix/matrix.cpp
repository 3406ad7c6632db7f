#include "dtomo/matrix/matrix.h"

#include <algorithm>
#include <exception>
#include <stdexcept>
#include <utility>

namespace dtomo::matrix {

constexpr int span = relax::segment_width;

Matrix::Matrix(const Layout& layout) : layout_(layout), columns_((layout.width + span - 1) / span) {
  if (std::min({layout.height, layout.width, layout.lines, layout.cells}) < 1) {
    throw std::invalid_argument("a matrix needs pixels and lines");
  }
}

// make_lister(view) gives a function list(pixel, take), which calls take(line, weight).
template <class MakeLister>
void Matrix::build(int views, Team& team, MakeLister make_lister) {
  Tap blank{};
  for (int lane = 0; lane < span; ++lane) blank.lines[lane] = lane % layout_.lines;
  const auto view_of = [&](auto list) {
    View view{{0}, {}, 0};
    std::vector<float> sums(layout_.lines);
    for (int64_t segment = 0; segment < int64_t{height()} * columns_; ++segment) {
      const int64_t row = segment / columns_, column = segment % columns_ * span;
      for (int lane = 0; lane < std::min<int64_t>(span, width() - column); ++lane) {
        size_t tap = view.starts.back();
        list(row * width() + column + lane, [&](int32_t line, float weight) {
          if (tap == view.taps.size()) view.taps.push_back(blank);
          sums.at(line) += weight;
          view.taps[tap].lines[lane] = line;
          view.taps[tap++].weights[lane] = weight;
        });
      }
      view.starts.push_back(static_cast<int32_t>(view.taps.size()));
    }
    view.taps.shrink_to_fit();
    view.greatest_sum = *std::max_element(sums.begin(), sums.end());
    return view;
  };
  views_.resize(views);
  const int parts = std::min(views, Team::max_parts);
  std::vector<std::exception_ptr> errors(parts);
  team.run(parts, true, [&](int part, int) {
    try {
      for (int view = part; view < views; view += parts) {
        views_[view] = std::make_shared<const View>(view_of(make_lister(view)));
      }
    } catch (...) {
      errors[part] = std::current_exception();
    }
  });
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
}

Matrix::Matrix(const Layout& layout, const std::vector<Lists>& views, Team& team) : Matrix(layout) {
  build(static_cast<int>(views.size()), team, [&](int view) {
    return [own = views[view]](int64_t pixel, auto take) {
      for (int64_t i = own.starts[pixel]; i < own.starts[pixel + 1]; ++i) {
        take(own.places[i], own.weights[i]);
      }
    };
  });
}

Matrix Matrix::select(const std::vector<int>& views) const {
  Matrix some(layout_);
  for (const int view : views) some.views_.push_back(views_.at(view));
  return some;
}

Matrix Matrix::coarser(const Layout& layout, const Lists& pixels, const std::vector<int32_t>& lines,
                       const std::vector<float>& factors, Team& team) const {
  std::vector<std::pair<int32_t, int>> places;  // of the listed pixels: a segment and a lane
  for (int64_t i = 0; i < pixels.starts[int64_t{layout.height} * layout.width]; ++i) {
    const int row = pixels.places[i] / width(), column = pixels.places[i] % width();
    places.emplace_back(row * columns_ + column / span, column % span);
  }
  Matrix coarse(layout);
  coarse.build(views(), team, [&](int index) {
    return [&, &view = *views_[index], totals = std::vector<float>(layout.lines),
            met = std::vector<int32_t>()](int64_t pixel, auto take) mutable {
      for (int64_t i = pixels.starts[pixel]; i < pixels.starts[pixel + 1]; ++i) {
        const auto [segment, lane] = places[i];
        for (int32_t tap = view.starts[segment]; tap < view.starts[segment + 1]; ++tap) {
          const int32_t fine = view.taps[tap].lines[lane], line = lines[fine];
          const float weight = view.taps[tap].weights[lane] * pixels.weights[i] * factors[fine];
          if (weight == 0) continue;
          if (totals[line] == 0) met.push_back(line);
          totals[line] += weight;
        }
      }
      for (const int32_t line : met) take(line, std::exchange(totals[line], 0.0f));
      met.clear();
    };
  });
  return coarse;
}

float Matrix::greatest_sum() const {
  float greatest = 1;
  for (const auto& view : views_) greatest = std::max(greatest, view->greatest_sum);
  return greatest;
}

// Calls visit(tap, place in the batch's values).
template <class Visit>
void Matrix::for_each_tap(int view, relax::Batch batch, Visit visit) const {
  const View& own = *views_[view];
  for (int64_t i = 0; i < batch.count; ++i) {
    const int segment = batch.segments[i].row * columns_ + batch.segments[i].column / span;
    const Tap* last = own.taps.data() + own.starts[segment + 1];
    for (const Tap* tap = own.taps.data() + own.starts[segment]; tap < last; ++tap) {
      visit(*tap, i * span);
    }
  }
}

void Matrix::forward(int view, relax::Batch batch, float unit, int32_t* sums) const {
  for_each_tap(view, batch, [=](const Tap& tap, int64_t place) {
    int32_t amounts[span];
    for (int i = 0; i < span; ++i) {
      amounts[i] = static_cast<int32_t>(unit * batch.values[place + i] * tap.weights[i]);
    }
    for (int i = 0; i < span; ++i) sums[tap.lines[i]] += amounts[i];
  });
}

void Matrix::back(int view, const float* per_line, relax::Batch batch) const {
  for_each_tap(view, batch, [=](const Tap& tap, int64_t place) {
    float amounts[span];
    for (int i = 0; i < span; ++i) amounts[i] = per_line[tap.lines[i]] * tap.weights[i];
    for (int i = 0; i < span; ++i) batch.values[place + i] += amounts[i];
  });
}

}  // namespace dtomo::matrix
