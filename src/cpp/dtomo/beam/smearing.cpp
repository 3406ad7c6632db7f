#include "dtomo/beam/smearing.h"

#include "dtomo/simd/padded.h"

namespace dtomo::beam {
namespace {

constexpr int pixels_in_cache = 4096;  // the first-level one

}  // namespace

void smear_views(const std::vector<Shadow>& views, const EdgesOf& edges_of,
                 BeamKernels::Smear smear, Canvas image, Team& team, const Checkpoint& checkpoint) {
  const BeamKernels& kernels = simd::kernels<BeamKernels>();
  const int64_t pixels = int64_t{image.height} * image.width;
  const int total = static_cast<int>(views.size()), group = views_at_once(pixels, total);
  const int stride = (image.width / simd::max_lanes + 1) * simd::max_lanes;
  const int rows = std::max(pixels_in_cache / stride / kernels.block_side, 1) * kernels.block_side;
  const int64_t count = (image.height + rows - 1) / rows;
  const int parts = std::min<int64_t>({count, 4 * team.size(), Team::max_parts});
  std::vector<simd::Padded<float>> bands(team.size(), simd::Padded<float>(rows * stride));
  std::vector<std::vector<float>> storage(group);
  for (int first = 0; first < total; first += group) {
    checkpoint();
    std::vector<Edges> edges;
    for (int view = first; view < std::min(first + group, total); ++view) {
      edges.push_back(edges_of(view, storage[view - first]));
    }
    team.run(parts, group * pixels >= pixels_worth_sharing, [&](int part, int member) {
      for (int band = count * part / parts; band < count * (part + 1) / parts; ++band) {
        const int top = band * rows, own_rows = std::min(rows, image.height - top);
        const Rows own{bands[member].data(), stride, top, own_rows, image.width};
        std::fill_n(own.pixels, rows * stride, 0.0f);
        for (size_t i = 0; i < edges.size(); ++i) smear(views[first + i], edges[i], own);
        kernels.write_blocks(own, first > 0, image.pixels + int64_t{top} * image.width);
      }
    });
  }
}

}  // namespace dtomo::beam
