// Vectors as wide as the instruction set being compiled for. For kernels.cpp files only.
//
// Those files are compiled several times, and the linker keeps any one copy of an inline function
// with external linkage. So they call no such function (nothing from the standard library), and
// all that is defined here has internal linkage.
#pragma once

#include <cstdint>
#include <utility>

#ifdef __SSE2__
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace dtomo::simd {
namespace {

#if defined(__AVX512F__)
constexpr int lanes = 16;
#elif defined(__AVX2__)
constexpr int lanes = 8;
#else
constexpr int lanes = 4;
#endif

using Floats = float __attribute__((vector_size(4 * lanes)));
using Ints = int32_t __attribute__((vector_size(4 * lanes)));
using Bytes = uint8_t __attribute__((vector_size(lanes)));

constexpr float infinity = __builtin_inff();
constexpr float largest = __FLT_MAX__;

template <class Vector = Floats>
inline Vector load(const void* from) {
  Vector value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}

template <class Vector>
inline void store(void* to, Vector value) {
  __builtin_memcpy(to, &value, sizeof value);
}

// The lanes from `count` on are 0, and their memory is not read.
inline Floats load_some(const float* from, int64_t count) {
  if (count >= lanes) return load(from);
#if defined(__AVX512F__)
  return _mm512_maskz_loadu_ps((1u << count) - 1, from);
#else
  Floats values{};
  for (int i = 0; i < count; ++i) values[i] = from[i];
  return values;
#endif
}

inline Floats splat(float value) { return value - Floats{}; }

inline Floats to_floats(Ints value) { return __builtin_convertvector(value, Floats); }

inline Ints to_ints(Floats value) { return __builtin_convertvector(value, Ints); }

// Of a value that is not negative.
inline Floats fraction(Floats value) {
#if defined(__AVX512F__)
  return _mm512_maskz_reduce_ps(0xffff, value, _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC);
#else
  return value - to_floats(to_ints(value));
#endif
}

inline Floats abs(Floats value) { return Floats(Ints(value) & 0x7fffffff); }

inline Ints lane_indices() {
  constexpr int32_t indices[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return load<Ints>(indices);
}

template <class T>
inline T min(T a, T b) {
  return a < b ? a : b;
}

template <class T>
inline T max(T a, T b) {
  return a > b ? a : b;
}

// GCC compiles the generic forms to a comparison and a blend. All give `b` if `a` is a quiet NaN.
#if defined(__AVX512F__)
inline Floats min(Floats a, Floats b) { return _mm512_maskz_min_ps(0xffff, a, b); }
inline Floats max(Floats a, Floats b) { return _mm512_maskz_max_ps(0xffff, a, b); }
#elif defined(__AVX2__)
inline Floats min(Floats a, Floats b) { return _mm256_min_ps(a, b); }
inline Floats max(Floats a, Floats b) { return _mm256_max_ps(a, b); }
#elif defined(__SSE2__)
inline Floats min(Floats a, Floats b) { return _mm_min_ps(a, b); }
inline Floats max(Floats a, Floats b) { return _mm_max_ps(a, b); }
#elif defined(__aarch64__)
inline Floats min(Floats a, Floats b) { return vminnmq_f32(a, b); }
inline Floats max(Floats a, Floats b) { return vmaxnmq_f32(a, b); }
#endif

inline Floats sqrt(Floats value) {
#if defined(__AVX512F__)
  return _mm512_maskz_sqrt_ps(0xffff, value);
#elif defined(__AVX2__)
  return _mm256_sqrt_ps(value);
#elif defined(__SSE2__)
  return _mm_sqrt_ps(value);
#elif defined(__aarch64__)
  return vsqrtq_f32(value);
#else
  for (int i = 0; i < lanes; ++i) value[i] = __builtin_sqrtf(value[i]);
  return value;
#endif
}

// To about four digits. The roots are of values above 0.
#if defined(__AVX512F__)
inline Floats rough_inverse(Floats value) { return _mm512_maskz_rcp14_ps(0xffff, value); }
inline Floats rough_inverse_sqrt(Floats value) { return _mm512_maskz_rsqrt14_ps(0xffff, value); }
inline Floats rough_sqrt(Floats value) { return value * rough_inverse_sqrt(value); }
#else
inline Floats rough_inverse(Floats value) { return 1 / value; }
inline Floats rough_inverse_sqrt(Floats value) { return 1 / sqrt(value); }
inline Floats rough_sqrt(Floats value) { return sqrt(value); }
#endif

// values[index] in each lane. Indices wrap around.
inline Ints pick(Ints values, Ints indices) {
#if defined(__AVX512F__)
  return Ints(_mm512_maskz_permutexvar_epi32(0xffff, __m512i(indices), __m512i(values)));
#elif defined(__AVX2__)
  // Straight from memory, AMD's processors take this shuffle by a slow path.
  asm("" : "+x"(values));
  return Ints(_mm256_permutevar8x32_epi32(__m256i(values), __m256i(indices)));
#elif defined(__aarch64__)
  const Ints bytes = (indices & 3) * 0x04040404 + 0x03020100;
  return Ints(vqtbl1q_u8(uint8x16_t(values), uint8x16_t(bytes)));
#else
  Ints picked{};
  for (int i = 0; i < lanes; ++i) picked[i] = values[indices[i] & (lanes - 1)];
  return picked;
#endif
}

// The same from two vectors in a row.
inline Ints pick(Ints low, Ints high, Ints indices) {
#if defined(__AVX512F__)
  return Ints(_mm512_permutex2var_epi32(__m512i(low), __m512i(indices), __m512i(high)));
#else
  return (indices & lanes) != 0 ? pick(high, indices) : pick(low, indices);
#endif
}

inline Floats pick(Floats values, Ints indices) { return Floats(pick(Ints(values), indices)); }

constexpr bool has_shuffles = lanes >= 8;

// Floats at indices that differ by lane. If they are `near`, within two vectors, shuffles do it.
template <bool near>
struct Window {
  explicit Window(const float* first) : first(first) {
    if (near) {
      low = load(first);
      high = load(first + lanes);
    }
  }
  Floats operator[](Ints indices) const {
    if (near) return Floats(pick(Ints(low), Ints(high), indices));
    Floats values;
    for (int i = 0; i < lanes; ++i) values[i] = first[indices[i]];
    return values;
  }
  const float* first;
  Floats low{}, high{};
};

// Lanes of two vectors in a row, at indices that are known when compiling.
template <int... indices>
inline Floats shuffled(Floats low, Floats high) {
#ifdef __clang__
  return __builtin_shufflevector(low, high, indices...);
#else
  return __builtin_shuffle(low, high, Ints{indices...});
#endif
}

// Within each `span` of lanes, takes a `unit` from either vector in turn: of their first halves, or
// of the second.
template <int unit, int span, int half, int... lane>
inline Floats interleaved(Floats a, Floats b, std::integer_sequence<int, lane...>) {
  return shuffled<(lane / span * span + half * span / 2 + lane % span / (2 * unit) * unit +
                   lane % unit + lane / unit % 2 * lanes)...>(a, b);
}

// Transposes each square of that span, whose elements are squares of the unit.
template <int unit, int span>
[[gnu::always_inline]] inline void transpose_within(Floats (&rows)[lanes]) {
  constexpr std::make_integer_sequence<int, lanes> all;
#pragma GCC unroll 2
  for (int size = unit; size < span; size *= 2) {
    Floats next[lanes];
#pragma GCC unroll 16
    for (int i = 0; i < lanes; ++i) {
      const int from = i / span * span + i % span / (2 * unit) * unit + i % unit;
      const Floats a = rows[from], b = rows[from + span / 2];
      next[i] = i / unit % 2 ? interleaved<unit, span, 1>(a, b, all)
                             : interleaved<unit, span, 0>(a, b, all);
    }
#pragma GCC unroll 16
    for (int i = 0; i < lanes; ++i) rows[i] = next[i];
  }
}

// Shuffles within four lanes are the cheapest.
[[gnu::always_inline]] inline void transpose(Floats (&rows)[lanes]) {
  transpose_within<1, 4>(rows);
  if constexpr (lanes > 4) transpose_within<4, lanes>(rows);
}

inline Floats first_halves(Floats a, Floats b) {
  return interleaved<lanes / 2, lanes, 0>(a, b, std::make_integer_sequence<int, lanes>{});
}

// The last so many lanes of `earlier`, and then the first of `values`.
template <int places>
inline Ints shifted(Ints earlier, Ints values) {
#if defined(__AVX512F__)
  return Ints(_mm512_maskz_alignr_epi32(0xffff, __m512i(values), __m512i(earlier), lanes - places));
#elif defined(__AVX2__)
  const __m256i between = _mm256_permute2x128_si256(__m256i(earlier), __m256i(values), 0x21);
  return Ints(_mm256_alignr_epi8(__m256i(values), between, 16 - 4 * places));
#else
  constexpr int from = lanes - places;
  return Ints(shuffled<from, from + 1, from + 2, from + 3>(Floats(earlier), Floats(values)));
#endif
}

template <int places>
inline Floats shifted(Floats earlier, Floats values) {
  return Floats(shifted<places>(Ints(earlier), Ints(values)));
}

// Each lane, plus all before it.
template <class Vector>
inline Vector running_totals(Vector values) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  values += Vector(_mm256_slli_si256(__m256i(values), 4));
  values += Vector(_mm256_slli_si256(__m256i(values), 8));
  const __m256i halves = _mm256_shuffle_epi32(__m256i(values), 0xff);
  return values + Vector(_mm256_permute2x128_si256(halves, halves, 0x08));
#else
  values += shifted<1>(Vector{}, values);
  values += shifted<2>(Vector{}, values);
  if constexpr (lanes == 16) {
    values += shifted<lanes / 4>(Vector{}, values);
    values += shifted<lanes / 2>(Vector{}, values);
  }
  return values;
#endif
}

// The angle is halved twice, after which eight terms of its series are enough.
inline Floats atan(Floats tangent) {
  for (int halving = 0; halving < 2; ++halving) tangent /= 1 + sqrt(1 + tangent * tangent);
  Floats series{};
#pragma GCC unroll 8
  for (int power = 15; power > 0; power -= 2) series = 1.0f / power - tangent * tangent * series;
  return 4 * tangent * series;
}

// Bit i is set where a[i] > b[i].
inline uint32_t greater_bits(Floats a, Floats b) {
#if defined(__AVX512F__)
  return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
#elif defined(__AVX2__)
  return _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_GT_OQ));
#elif defined(__SSE2__)
  return _mm_movemask_ps(_mm_cmpgt_ps(a, b));
#elif defined(__aarch64__)
  return vaddvq_s32((a > b) & Ints{1, 2, 4, 8});
#else
  uint32_t bits = 0;
  for (int i = 0; i < lanes; ++i) bits |= uint32_t{a[i] > b[i]} << i;
  return bits;
#endif
}

template <class Vector>
inline auto sum(Vector value) {
  using Element = decltype(+value[0]);
  if constexpr (sizeof value == 2 * sizeof(Element)) {
    return Element(value[0] + value[1]);
  } else {
    typedef Element Half __attribute__((vector_size(sizeof value / 2)));
    return sum(load<Half>(&value) + load<Half>(reinterpret_cast<char*>(&value) + sizeof(Half)));
  }
}

}  // namespace
}  // namespace dtomo::simd
