#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "dtomo/relax/projector.h"

namespace dtomo::matrix {

// Compressed lists of weights: list i is from starts[i] up to starts[i + 1].
struct Lists {
  const int64_t* starts;
  const int32_t* places;
  const float* weights;
};

// The image and the views, as relax::Projector has them. All views have as many lines.
struct Layout {
  int height, width, plane;
  int lines, cells;
};

// A projector whose weights are stored. None may be negative.
class Matrix final : public relax::Projector {
 public:
  // Each view has a list of lines for each pixel.
  Matrix(const Layout& layout, const std::vector<Lists>& views, Team& team);

  // Both share nothing that changes.
  Matrix select(const std::vector<int>& views) const;
  // Each of its pixels has a list of these pixels, of which it is the weighted mean. Each of these
  // lines goes into one of its lines, times a factor.
  Matrix coarser(const Layout& layout, const Lists& pixels, const std::vector<int32_t>& lines,
                 const std::vector<float>& factors, Team& team) const;

  int height() const override { return layout_.height; }
  int width() const override { return layout_.width; }
  int plane() const override { return layout_.plane; }
  int views() const override { return static_cast<int>(views_.size()); }
  int lines(int) const override { return layout_.lines; }
  relax::Detector detector(int) const override { return {layout_.cells, 1}; }
  float greatest_sum() const override;
  int cost() const override { return 8; }

  void forward(int view, relax::Batch batch, float unit, int32_t* sums) const override;
  void back(int view, const float* per_line, relax::Batch batch) const override;

 private:
  // One weight of each pixel of a segment. Those that have fewer than others get weights of 0, so
  // that no loop depends on the pixel.
  struct Tap {
    int32_t lines[relax::segment_width];
    float weights[relax::segment_width];
  };
  struct View {
    std::vector<int32_t> starts;  // for each segment, and one more: its first tap
    std::vector<Tap> taps;
    float greatest_sum;
  };

  explicit Matrix(const Layout& layout);
  template <class MakeLister>
  void build(int views, Team& team, MakeLister make_lister);
  template <class Visit>
  void for_each_tap(int view, relax::Batch batch, Visit visit) const;

  Layout layout_;
  int columns_;  // segments in a row
  std::vector<std::shared_ptr<const View>> views_;
};

}  // namespace dtomo::matrix
