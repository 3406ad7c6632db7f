// Chooses, at run time, among the builds of a table of kernels.
#pragma once

namespace dtomo::simd {

enum class Isa { baseline, avx2, avx512 };

// The widest instruction set of this processor, capped by the environment variable DTOMO_ISA.
Isa active_isa();
const char* name(Isa isa);

// No build has more floats in a vector. Buffers that kernels overrun are padded by this much.
constexpr int max_lanes = 16;

struct Baseline {};
struct Avx2 {};
struct Avx512 {};

// `Table` is a struct of function pointers, with a static `built_for` for each tag above.
template <class Table>
const Table& kernels() {
#ifdef __x86_64__
  if (active_isa() == Isa::avx512) return Table::built_for(Avx512{});
  if (active_isa() == Isa::avx2) return Table::built_for(Avx2{});
#endif
  return Table::built_for(Baseline{});
}

}  // namespace dtomo::simd
