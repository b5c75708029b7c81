// Turns a tile's sums into the terms that an update weighs.
#pragma once

#include "kernels/fuse/lookup.hpp"
#include "kernels/fuse/tile.hpp"

namespace qishdr::detail::QISHDR_ISA {

/// `Rows` is at least the number of brackets, and odd: the first, and then whole pairs.
template <std::size_t Rows, bool Mle>
struct Terms {
  explicit Terms(std::size_t brackets) {
    if (brackets % 2 != 0) return;
    __builtin_memset(estimates[brackets], 0, sizeof estimates[0]);
    if constexpr (Mle) __builtin_memset(sums[2 * brackets], 0, 2 * sizeof sums[0]);
  }

  /// Fills the rows of bracket `m`, after those of the longer brackets. `scratch` has room for
  /// `size` values. False if a count is above the full sum.
  template <class Count>
  bool read(const FuseLookup& tables, std::size_t m, const Count* counts, std::size_t size,
            std::int32_t* scratch) {
    const EstimateLookup table = tables.estimates[m];
    // Looking up a private copy keeps reads inside the table, whatever happens to the counts.
    Words highest = {};
    for (std::size_t i = 0; i < size; i += lanes) {
      const Words count = load_counts(counts + i);
      highest = max(highest, count);
      store(scratch + i, count);
    }
    if (lane_mask(highest > table.full) != 0) return false;
    const Floats floor = splat(tables.lowest_flux);
    const auto fill = [&](const auto& theta) __attribute__((always_inline)) {
      for (std::size_t i = 0; i < size; i += lanes) {
        __builtin_prefetch(counts + i + 2 * fuse_tile);
        const auto count = load<Words>(scratch + i);
        const Floats own = theta(count, i) * table.scale;
        const Floats usable = count == table.full ? splat(infinity) : own;
        if constexpr (Mle) {
          const bool fits_signed = sizeof(Count) == 2 && table.full >> 31 == 0;
          const auto as_floats = [&](Words sum) {
            return fits_signed ? to_floats(bits_as<Ints>(sum))
                               : __builtin_convertvector(sum, Floats);
          };
          store(&sums[2 * m][i], as_floats(count));
          store(&sums[2 * m + 1][i], as_floats(table.full - count));
        }
        if (m == 0) {
          store(&estimates[0][i], own);
          store(start + i, usable);
        } else {
          store(&estimates[m][i], own - load<Floats>(&estimates[0][i]));
          const auto longer = load<Floats>(start + i);
          store(start + i, longer == infinity ? usable : longer);
        }
      }
    };
    if (table.shift == 0) {
      fill([&](Words, std::size_t i) { return gather<Floats>(table.theta, scratch + i); });
    } else {
      fill([&](Words count, std::size_t) { return max(interpolate(table, count), floor); });
    }
    return true;
  }

  /// Whether the pixels from `i` on are full in every bracket.
  [[nodiscard]] Ints is_full(std::size_t i) const { return load<Floats>(start + i) == infinity; }

  /// The estimate of the longest bracket that is not full; infinite if all are.
  alignas(cache_line) float start[fuse_tile];
  /// With S the brackets' own estimates, row 0 holds S[0] and row m holds S[m] - S[0]. An odd last
  /// pair is filled with zeros.
  float estimates[Rows][fuse_tile];
  /// For Method::mle, each bracket's sum and then its distance from full; padded like `estimates`.
  float sums[Mle ? 2 * Rows : 1][fuse_tile];
};

}  // namespace qishdr::detail::QISHDR_ISA
