#include "dtomo/cone/kernels.h"

#include "dtomo/cone/slanted.h"
#include "dtomo/cone/upright.h"

namespace dtomo::cone {

const ConeKernels& ConeKernels::built_for(simd::DTOMO_KERNEL_ISA) {
  static constexpr ConeKernels table{{upright::tally, upright::back},
                                     {slanted::tally, slanted::back}};
  return table;
}

}  // namespace dtomo::cone
