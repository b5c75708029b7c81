// Vectors of the native width, on the vector extensions of GCC and Clang.
#pragma once

#include <cstddef>
#include <cstdint>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace qishdr::detail::QISHDR_ISA {

#if defined(__AVX2__)
inline constexpr std::size_t vector_bytes = 32;
#else
inline constexpr std::size_t vector_bytes = 16;
#endif
inline constexpr std::size_t lanes = vector_bytes / 4;
inline constexpr std::size_t cache_line = 64;

using Bytes = std::uint8_t __attribute__((vector_size(vector_bytes)));
using Shorts = std::uint16_t __attribute__((vector_size(vector_bytes)));
using Words = std::uint32_t __attribute__((vector_size(vector_bytes)));
using Ints = std::int32_t __attribute__((vector_size(vector_bytes)));
using Floats = float __attribute__((vector_size(vector_bytes)));

template <class V>
V load(const void* source) {
  V value;
  __builtin_memcpy(&value, source, sizeof value);
  return value;
}

template <class V>
void store(void* target, V value) {
  __builtin_memcpy(target, &value, sizeof value);
}

template <class To, class From>
To bits_as(From value) {
  return __builtin_bit_cast(To, value);
}

template <class V>
V min(V a, V b) {
  return a < b ? a : b;
}

template <class V>
V max(V a, V b) {
  return a > b ? a : b;
}

#if defined(__SSE2__)
// Compilers turn the forms above into a comparison and a blend, because of NaN.
#if defined(__AVX2__)
inline Floats min(Floats a, Floats b) { return _mm256_min_ps(a, b); }
inline Floats max(Floats a, Floats b) { return _mm256_max_ps(a, b); }
#else
inline Floats min(Floats a, Floats b) { return _mm_min_ps(a, b); }
inline Floats max(Floats a, Floats b) { return _mm_max_ps(a, b); }
#endif
#endif

inline Floats splat(float value) { return value - Floats{}; }
inline Floats to_floats(Ints value) { return __builtin_convertvector(value, Floats); }
inline Floats abs(Floats value) { return bits_as<Floats>(bits_as<Ints>(value) & 0x7FFFFFFF); }

inline Floats sqrt(Floats value) {
#if defined(__AVX2__)
  return _mm256_sqrt_ps(value);
#elif defined(__SSE2__)
  return _mm_sqrt_ps(value);
#else
  for (std::size_t i = 0; i < lanes; ++i) value[i] = __builtin_sqrtf(value[i]);
  return value;
#endif
}

template <class V>
std::uint32_t highest_lane(V value) {
  std::uint32_t highest = 0;
  for (std::size_t i = 0; i < sizeof value / sizeof value[0]; ++i) {
    highest = max<std::uint32_t>(highest, value[i]);
  }
  return highest;
}

/// Bit i is set where lane i of a comparison is true.
inline unsigned lane_mask(Ints condition) {
#if defined(__AVX2__)
  return static_cast<unsigned>(_mm256_movemask_ps(bits_as<Floats>(condition)));
#elif defined(__SSE2__)
  return static_cast<unsigned>(_mm_movemask_ps(bits_as<Floats>(condition)));
#else
  const Ints bit = condition & Ints{1, 2, 4, 8};
  return static_cast<unsigned>(bit[0] | bit[1] | bit[2] | bit[3]);
#endif
}

/// The last lane of `before`, then all but the last of `value`.
inline Ints shift_in(Ints before, Ints value) {
#if defined(__AVX2__)
  return __builtin_shufflevector(before, value, 7, 8, 9, 10, 11, 12, 13, 14);
#else
  return __builtin_shufflevector(before, value, 3, 4, 5, 6);
#endif
}

inline Words load_widened(const std::uint16_t* source) {
#if defined(__AVX2__)
  return bits_as<Words>(_mm256_cvtepu16_epi32(load<__m128i>(source)));
#else
  using Half = std::uint16_t __attribute__((vector_size(8)));
  return __builtin_convertvector(load<Half>(source), Words);
#endif
}

/// table[index[i]] in lane i. Plain loads beat the gather instruction on many CPUs.
template <class V, class T, class Index>
V gather(const T* table, const Index* index) {
#if defined(__AVX2__)
  const auto at = [&](int i) { return _mm_set_ss(load<float>(table + index[i])); };
  const auto four = [&](int i) {
    return _mm_insert_ps(_mm_insert_ps(_mm_insert_ps(at(i), at(i + 1), 0x10), at(i + 2), 0x20),
                         at(i + 3), 0x30);
  };
  return bits_as<V>(_mm256_set_m128(four(4), four(0)));
#else
  return V{table[index[0]], table[index[1]], table[index[2]], table[index[3]]};
#endif
}

template <class V, class T>
V gather(const T* table, Ints index) {
  std::int32_t indices[lanes];
  store(indices, index);
  return gather<V>(table, indices);
}

/// Stores a[0], b[0], a[1], b[1] and so on.
template <class T, class V>
void store_interleaved(T* target, V a, V b) {
  constexpr std::size_t size = sizeof(V) / sizeof(T);
  T first[size];
  T second[size];
  store(first, a);
  store(second, b);
  // Left as a loop, this becomes two shuffles; unrolled, it would go lane by lane.
#pragma GCC unroll 1
  for (std::size_t i = 0; i < size; ++i) {
    target[2 * i] = first[i];
    target[2 * i + 1] = second[i];
  }
}

struct Columns {
  Floats a, b, c, d;
};

/// Loads the four floats at table + offset[i] and transposes them into lane i.
template <class Offset>
[[gnu::always_inline]] inline Columns load_rows(const float* table, const Offset* offset) {
#if defined(__AVX2__)
  const auto pair = [&](int i) {
    return _mm256_loadu2_m128(table + offset[i + 4], table + offset[i]);
  };
  const __m256 rows[] = {pair(0), pair(1), pair(2), pair(3)};
  const __m256 low01 = _mm256_unpacklo_ps(rows[0], rows[1]);
  const __m256 low23 = _mm256_unpacklo_ps(rows[2], rows[3]);
  const __m256 high01 = _mm256_unpackhi_ps(rows[0], rows[1]);
  const __m256 high23 = _mm256_unpackhi_ps(rows[2], rows[3]);
  return {_mm256_shuffle_ps(low01, low23, 0x44), _mm256_shuffle_ps(low01, low23, 0xEE),
          _mm256_shuffle_ps(high01, high23, 0x44), _mm256_shuffle_ps(high01, high23, 0xEE)};
#elif defined(__SSE2__)
  const auto row = [&](int i) { return load<Floats>(table + offset[i]); };
  Columns columns = {row(0), row(1), row(2), row(3)};
  _MM_TRANSPOSE4_PS(columns.a, columns.b, columns.c, columns.d);
  return columns;
#else
  return {gather<Floats>(table, offset), gather<Floats>(table + 1, offset),
          gather<Floats>(table + 2, offset), gather<Floats>(table + 3, offset)};
#endif
}

/// Hides where a value came from. Otherwise compilers load a vector again for each use, and keep
/// one address for each frame and array until they run out of registers.
inline Words held(Words value) {
#if defined(__SSE2__)
  __asm__("" : "+x"(value));
#endif
  return value;
}

template <class T>
T* held(T* pointer) {
  __asm__("" : "+r"(pointer));
  return pointer;
}

}  // namespace qishdr::detail::QISHDR_ISA
