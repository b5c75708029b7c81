// What the parts of the fusion kernel share. They work on one tile of pixels at a time.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {

inline constexpr std::size_t fuse_tile = 512;
inline constexpr std::size_t most_brackets = 64;
inline constexpr float infinity = __builtin_inff();

inline Words load_counts(const std::uint16_t* counts) { return load_widened(counts); }
inline Words load_counts(const std::uint32_t* counts) { return load<Words>(counts); }

/// A map from pixel `first` on, to be prefetched; or `otherwise`, if there is no such map.
inline const float* upcoming(const Correction* correction, const float* Correction::* map,
                             std::size_t first, const float* otherwise) {
  return correction != nullptr && correction->*map != nullptr ? correction->*map + first
                                                              : otherwise;
}

/// Lists and counts the pixels whose bit is set. `masks` has a byte for each vector.
inline std::size_t list_set_bits(const std::uint8_t* masks, std::size_t size,
                                 std::int32_t* pixels) {
  std::size_t count = 0;
  for (std::size_t first = 0; first < size; first += 64) {
    std::uint64_t mask = 0;
    if (lanes == 8 && size - first >= 64) {
      mask = load<std::uint64_t>(masks + first / lanes);
    } else {
      for (std::size_t i = 0; i < min<std::size_t>(64, size - first); i += lanes) {
        mask |= std::uint64_t{masks[(first + i) / lanes]} << i;
      }
    }
    for (; mask != 0; mask &= mask - 1) {
      pixels[count++] = static_cast<std::int32_t>(first) + __builtin_ctzll(mask);
    }
  }
  return count;
}

}  // namespace qishdr::detail::QISHDR_ISA
