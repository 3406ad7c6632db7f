#include "dtomo/driven/kernels.h"

#include "dtomo/driven/bands.h"
#include "dtomo/driven/interpolation.h"
#include "dtomo/driven/tiles.h"

namespace dtomo::driven {

const DrivenKernels& DrivenKernels::built_for(simd::DTOMO_KERNEL_ISA) {
  static constexpr DrivenKernels table{simd::lanes, driven::tally, driven::back, driven::accumulate,
                                       driven::trace};
  return table;
}

}  // namespace dtomo::driven
