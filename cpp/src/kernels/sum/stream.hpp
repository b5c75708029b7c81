// Reads several frames of a strip side by side.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {

inline const std::uint8_t* frame_at(const Strip& strip, std::size_t frame) {
  const std::size_t index = strip.chosen != nullptr ? strip.chosen[frame] : frame;
  return strip.data + static_cast<std::ptrdiff_t>(index) * strip.frame_stride;
}

/// Hardware prefetch restarts at every page and every new frame; ours runs through both.
inline constexpr std::size_t prefetch_distance = 1024;

/// stream() in less code, with an address for each frame, so they need not be evenly spaced.
template <int Frames, class Use>
[[gnu::always_inline]] inline void stream_chosen(const Strip& strip, std::size_t bytes,
                                                 std::size_t first, const Use& use) {
  const std::uint8_t* sources[Frames];
  for (int f = 0; f < Frames; ++f) sources[f] = frame_at(strip, first + f);
  const std::size_t vectors = bytes / vector_bytes;
  // Near its end, the same strip of the next frames is fetched.
  const std::size_t next = min(first + Frames, strip.frames - 1);
  const std::ptrdiff_t onwards =
      frame_at(strip, next) - sources[0] - static_cast<std::ptrdiff_t>(bytes);
  for (std::size_t i = 0; i < vectors; ++i) {
    const std::size_t place = i * vector_bytes + prefetch_distance;
    const auto ahead = static_cast<std::ptrdiff_t>(place) + (place < bytes ? 0 : onwards);
    Words inputs[Frames];
#pragma GCC unroll 8
    for (int f = 0; f < Frames; ++f) {
      __builtin_prefetch(sources[f] + ahead);
      inputs[f] = held(load<Words>(sources[f] + i * vector_bytes));
    }
    use(i, [&](int f) { return inputs[f]; });
  }
  if (const std::size_t tail = bytes % vector_bytes; tail != 0) {
    Words padded[Frames] = {};
    for (int f = 0; f < Frames; ++f) {
      __builtin_memcpy(&padded[f], sources[f] + vectors * vector_bytes, tail);
    }
    use(vectors, [&](int f) { return padded[f]; });
  }
}

/// Calls use(i, input) for each vector of the strip's `bytes`, where input(f) is that vector in
/// frame first + f. The last vector is padded with zeros.
template <int Frames, class Use>
[[gnu::always_inline]] inline void stream(const Strip& strip, std::size_t bytes, std::size_t first,
                                          const Use& use) {
  if (strip.chosen != nullptr) {
    stream_chosen<Frames>(strip, bytes, first, use);
    return;
  }
  constexpr std::size_t distance = prefetch_distance;
  constexpr std::size_t per_line = cache_line / vector_bytes;
  const std::uint8_t* source = frame_at(strip, first);
  const std::ptrdiff_t stride = strip.frame_stride;
  const std::size_t vectors = bytes / vector_bytes;

  std::size_t i = 0;
  const auto use_vector = [&](std::size_t index) __attribute__((always_inline)) {
    Words inputs[Frames];
    const std::uint8_t* from = source + index * vector_bytes;
#pragma GCC unroll 8
    for (int f = 0; f < Frames; ++f) {
      inputs[f] = held(load<Words>(from + f % 2 * stride));
      if (f % 2 == 1 && f + 1 < Frames) from = held(from + 2 * stride);
    }
    use(index, [&](int f) { return inputs[f]; });
  };
  const auto use_lines = [&](std::size_t end, const std::uint8_t* upcoming)
                             __attribute__((always_inline)) {
                               for (; i + per_line <= end; i += per_line, upcoming += cache_line) {
                                 const std::uint8_t* line = upcoming;
#pragma GCC unroll 8
                                 for (int f = 0; f < Frames; ++f) {
                                   __builtin_prefetch(line + f % 2 * stride);
                                   if (f % 2 == 1 && f + 1 < Frames) line = held(line + 2 * stride);
                                 }
#pragma GCC unroll 4
                                 for (std::size_t v = 0; v < per_line; ++v) use_vector(i + v);
                               }
                             };
  if (bytes > distance) use_lines(vectors - distance / vector_bytes, source + distance);
  use_lines(vectors,
            first + 2 * std::size_t{Frames} <= strip.frames ? source + Frames * stride : source);
  for (; i < vectors; ++i) use_vector(i);
  if (const std::size_t tail = bytes % vector_bytes; tail != 0) {
    Words padded[Frames] = {};
    for (int f = 0; f < Frames; ++f) {
      __builtin_memcpy(&padded[f], source + i * vector_bytes + f * stride, tail);
    }
    use(i, [&](int f) { return padded[f]; });
  }
}

}  // namespace qishdr::detail::QISHDR_ISA
