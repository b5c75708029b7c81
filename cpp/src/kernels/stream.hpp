// Reads several frames of a strip side by side.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {

inline const std::uint8_t* frame_at(const Strip& strip, std::size_t frame) {
  return strip.data + static_cast<std::ptrdiff_t>(frame) * strip.frame_stride;
}

/// Calls use(i, input) for each vector of the strip's `bytes`, where input(f) is that vector in
/// frame first + f. The last vector is padded with zeros.
template <int Frames, class Use>
[[gnu::always_inline]] inline void stream(const Strip& strip, std::size_t bytes, std::size_t first,
                                          const Use& use) {
  // Hardware prefetch restarts at every page and every new frame; this runs through both.
  constexpr std::size_t distance = 1024;
  constexpr std::size_t per_line = cache_line / vector_bytes;
  const std::uint8_t* source = frame_at(strip, first);
  const std::ptrdiff_t stride = strip.frame_stride;
  const std::size_t ahead = min(distance, bytes);
  const bool more = first + 2 * Frames <= strip.frames;
  const std::ptrdiff_t wrap = (more ? Frames * stride : 0) - static_cast<std::ptrdiff_t>(bytes);
  const auto use_vector = [&](std::size_t i) __attribute__((always_inline)) {
    use(i, [&](int f) { return load<Words>(source + i * vector_bytes + f * stride); });
  };

  std::size_t i = 0;
  for (; i + per_line <= bytes / vector_bytes; i += per_line) {
    const std::size_t next = i * vector_bytes + ahead;
    const std::uint8_t* upcoming = source + next + (next < bytes ? 0 : wrap);
#pragma GCC unroll 8
    for (int f = 0; f < Frames; ++f) __builtin_prefetch(upcoming + f * stride);
#pragma GCC unroll 4
    for (std::size_t v = 0; v < per_line; ++v) use_vector(i + v);
  }
  for (; i < bytes / vector_bytes; ++i) use_vector(i);
  if (const std::size_t tail = bytes % vector_bytes; tail != 0) {
    Words padded[Frames] = {};
    for (int f = 0; f < Frames; ++f) {
      __builtin_memcpy(&padded[f], source + i * vector_bytes + f * stride, tail);
    }
    use(i, [&](int f) { return padded[f]; });
  }
}

}  // namespace qishdr::detail::QISHDR_ISA
