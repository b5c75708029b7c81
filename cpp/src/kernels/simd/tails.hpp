// Spans of any length in whole vectors, so that the last values get the same arithmetic as the
// rest.
#pragma once

#include "kernels/simd/simd.hpp"

/// For a lambda, which must be inlined for its count to be a constant.
#define QISHDR_INLINE __attribute__((always_inline))

namespace qishdr::detail::QISHDR_ISA {

/// Calls step(first, count), where `count` is `lanes` in all calls but perhaps the last.
template <class Step>
[[gnu::always_inline]] inline void for_each_vector(std::size_t size, const Step& step) {
  std::size_t first = 0;
  for (; first + lanes <= size; first += lanes) step(first, lanes);
  if (first < size) step(first, size - first);
}

/// The lanes from `count` on are 0.
[[gnu::always_inline]] inline Floats load_first(const float* source, std::size_t count) {
  if (count == lanes) return load<Floats>(source);
  float values[lanes] = {};
  __builtin_memcpy(values, source, count * sizeof(float));
  return load<Floats>(values);
}

template <class T, class V>
[[gnu::always_inline]] inline void store_first(T* target, V value, std::size_t count) {
  __builtin_memcpy(target, &value, count * sizeof(T));
}

}  // namespace qishdr::detail::QISHDR_ISA
