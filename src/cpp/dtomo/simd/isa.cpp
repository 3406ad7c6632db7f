#include "dtomo/simd/isa.h"

#include <algorithm>
#include <cstdlib>
#include <stdexcept>
#include <string>

namespace dtomo::simd {
namespace {

Isa widest_supported() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
    return Isa::avx512;
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return Isa::avx2;
#endif
  return Isa::baseline;
}

Isa widest_allowed() {
  const char* setting = std::getenv("DTOMO_ISA");
  const std::string wanted = setting ? setting : "";
  if (wanted.empty()) return Isa::avx512;
  for (Isa isa : {Isa::baseline, Isa::avx2, Isa::avx512}) {
    if (wanted == name(isa)) return isa;
  }
  throw std::invalid_argument("DTOMO_ISA is '" + wanted + "'; use baseline, avx2 or avx512.");
}

}  // namespace

Isa active_isa() {
  static const Isa isa = std::min(widest_supported(), widest_allowed());
  return isa;
}

const char* name(Isa isa) {
  return isa == Isa::avx512 ? "avx512" : isa == Isa::avx2 ? "avx2" : "baseline";
}

}  // namespace dtomo::simd
