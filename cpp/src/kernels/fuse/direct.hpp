// Fusion for schedules with so few combinations of sums that one table holds them all.
#pragma once

#include "kernels/fuse/tile.hpp"

namespace qishdr::detail::QISHDR_ISA {

/// Looks each combination of sums up in one table.
class DirectFusion {
 public:
  explicit DirectFusion(const FuseLookup& tables) : tables_(tables) {}

  [[gnu::flatten]] bool run(const CountsSpan* counts, std::size_t first, std::size_t size,
                            float* flux) const {
    std::uint32_t index[fuse_tile] = {};
    Ints invalid = {};
    for (std::size_t m = 0; m < tables_.brackets; ++m) {
      const CountsSpan span = counts[m];
      const std::uint32_t full = tables_.estimates[m].full;
      for (std::size_t i = 0; i < size; i += lanes) {
        const Words count =
            span.wide ? load_counts(static_cast<const std::uint32_t*>(span.data) + first + i)
                      : load_counts(static_cast<const std::uint16_t*>(span.data) + first + i);
        invalid |= count > full;
        // Each sum is one digit of the index, in base full + 1.
        store(index + i, load<Words>(index + i) * (full + 1) + count);
      }
    }
    if (lane_mask(invalid) != 0) return false;
    for (std::size_t i = 0; i < size; i += lanes) {
      store(flux + first + i, gather<Floats>(tables_.direct, index + i));
    }
    return true;
  }

 private:
  const FuseLookup& tables_;
};

}  // namespace qishdr::detail::QISHDR_ISA
