// Fusion in one step, for the pixels whose sums agree as noise says that they should.
//
// The steps have a loop each, because short loops overlap their iterations far better.
#pragma once

#include "kernels/fuse/iterative.hpp"

namespace qishdr::detail::QISHDR_ISA {

/// The pixels that the shortcut does not settle go to the search.
template <std::size_t Brackets, bool Mle>
class ShortcutFusion {
 public:
  ShortcutFusion(const FuseLookup& tables, const Correction* correction)
      : search_(tables, nullptr), tables_(tables), correction_(correction) {}

  /// Fuses `size` pixels, a multiple of `lanes`, from `first` on.
  [[gnu::flatten, gnu::noinline]] bool run(const CountsSpan* counts, std::size_t first,
                                           std::size_t size, float* flux) {
    if (!read(counts, first, size)) return false;
    find_parabolas(size, flux + first);
    if (tables_.lowest_flux < 0) {
      solve<false>(first, size, flux + first);
    } else {
      solve<true>(first, size, flux + first);
    }
    return search_rest(list_set_bits(unsettled_, size, rest_), flux + first);
  }

 private:
  static constexpr std::size_t terms = Mle ? Brackets + 1 : Brackets > 2 ? Brackets - 1 : 2;

  /// Looking up a private copy keeps reads inside the tables, whatever happens to the counts.
  bool read(const CountsSpan* counts, std::size_t first, std::size_t size) {
    const std::uint16_t* sources[Brackets];
    Shorts full[Brackets];
    for (std::size_t m = 0; m < Brackets; ++m) {
      sources[m] = as_shorts(counts[m], first, size, counts_[m]);
      full[m] = static_cast<std::uint16_t>(tables_.estimates[m].full) - Shorts{};
    }
    const auto shift = static_cast<int>(tables_.shortcut.shift);
    Shorts excess = {};
    for (std::size_t i = 0; i < size; i += 2 * lanes) {
      Shorts misses = static_cast<std::uint16_t>((1 << shift) - 1) - Shorts{};
#pragma GCC unroll 8
      for (std::size_t m = 0; m < Brackets; ++m) {
        __builtin_prefetch(sources[m] + i + 2 * fuse_tile);
        const auto count = load<Shorts>(sources[m] + i);
        store(&counts_[m][i], count);
        excess |= max(count, full[m]) ^ full[m];
        misses += full[m] - count;
      }
      store(offsets_ + i, (misses >> shift) * static_cast<std::uint16_t>(4 * terms));
    }
    return lane_mask(bits_as<Ints>(excess) != 0) == 0;
  }

  /// The counts themselves if they are whole vectors of 16 bits, and otherwise a copy in `room`.
  static const std::uint16_t* as_shorts(CountsSpan span, std::size_t first, std::size_t size,
                                        std::uint16_t* room) {
    const auto* narrow = static_cast<const std::uint16_t*>(span.data);
    if (!span.wide && size % (2 * lanes) == 0) return narrow + first;
    if (span.wide) {
      const auto* wide = static_cast<const std::uint32_t*>(span.data) + first;
      for (std::size_t i = 0; i < size; ++i) {
        room[i] = static_cast<std::uint16_t>(min(wide[i], 0xFFFFU));
      }
    } else {
      __builtin_memcpy(room, narrow + first, size * sizeof *room);
    }
    if (size % (2 * lanes) != 0) __builtin_memset(room + size, 0, lanes * sizeof *room);
    return room;
  }

  void find_parabolas(std::size_t size, const float* flux) {
    const float* rows[terms];
    for (std::size_t n = 0; n < terms; ++n) rows[n] = held(tables_.shortcut.rows + 4 * n);
    EstimateLookup tables[Brackets];
    for (std::size_t m = 0; m < Brackets; ++m) tables[m] = tables_.estimates[m];
    for (std::size_t i = 0; i < size; i += lanes) {
      const auto estimate = [&](std::size_t m) {
        // NOLINTNEXTLINE(clang-analyzer-security.ArrayBound): `size` is at most one block.
        return gather<Floats>(tables[m].theta, &counts_[m][i]) * tables[m].scale;
      };
      const Floats longest = Mle ? -Floats{} : estimate(0);
      const auto term = [&](std::size_t n) {
        if constexpr (Mle) {
          if (n == Brackets) return splat(1);
          return to_floats(bits_as<Ints>(tables[n].full - load_widened(&counts_[n][i])));
        } else {
          return n + 1 < Brackets ? estimate(n + 1) - longest : Floats{};
        }
      };
      Floats factors[terms];
#pragma GCC unroll 8
      for (std::size_t n = 0; n < terms; ++n) factors[n] = term(n);
      Floats value = longest, slope = splat(-1), bend = -Floats{};
#pragma GCC unroll 8
      for (std::size_t n = 0; n < terms; ++n) {
        const Columns row = load_rows(rows[n], offsets_ + i);
        value += row.a * factors[n];
        slope += row.b * factors[n];
        bend += row.c * factors[n];
        if (n < 2) store((n == 0 ? rate_ : reach_) + i, row.d);
      }
      store(value_ + i, value);
      store(slope_ + i, slope);
      store(bend_ + i, bend);
      // This loop waits on arithmetic, so memory can be fetched for nothing meanwhile.
      __builtin_prefetch(flux + i, 1);
    }
  }

  /// Writes every pixel, and marks those for which the parabola cannot be trusted.
  template <bool Clips>
  void solve(std::size_t first, std::size_t size, float* flux) {
    const Finish finish(tables_);
    const float* dark = upcoming(correction_, &Correction::dark, first, flux);
    const float* gain = upcoming(correction_, &Correction::gain, first, flux);
    for (std::size_t i = 0, n = 0; i < size; i += lanes, ++n) {
      __builtin_prefetch(dark + i);
      __builtin_prefetch(gain + i);
      const auto rate = load<Floats>(rate_ + i);
      const auto slope = load<Floats>(slope_ + i);
      const auto bend = load<Floats>(bend_ + i);
      const Floats gap = load<Floats>(value_ + i) - rate;
      const Floats inverse = -1 / slope;
      const Floats straight = gap * inverse;
      const Floats curved = (bend * inverse) * (straight * straight);
      Floats found = rate + straight + curved;
      // Below zero the update is that of zero.
      if constexpr (!Clips) found = found < 0 ? gap + rate * (bend * rate - slope) : found;
      store(flux + i, finish(found));
      const Ints is_near = max(abs(straight), 200 * abs(curved)) < load<Floats>(reach_ + i);
      unsettled_[n] = static_cast<std::uint8_t>(lane_mask(~(is_near & (slope < -0.7F))));
    }
  }

  bool search_rest(std::size_t count, float* flux) {
    if (count == 0) return true;
    const std::size_t padded = (count + lanes - 1) / lanes * lanes;
    CountsSpan spans[Brackets];
    for (std::size_t m = 0; m < Brackets; ++m) {
      // No pixel moves later in the tile, so the counts can be packed in place.
      for (std::size_t n = 0; n < count; ++n) counts_[m][n] = counts_[m][rest_[n]];
      for (std::size_t n = count; n < padded; ++n) counts_[m][n] = 0;
      spans[m] = {counts_[m], false};
    }
    if (!search_.run(spans, 0, padded, value_)) return false;
    for (std::size_t n = 0; n < count; ++n) flux[rest_[n]] = value_[n];
    return true;
  }

  alignas(cache_line) std::uint16_t counts_[Brackets][fuse_tile];
  std::uint16_t offsets_[fuse_tile];
  /// The row's rate and reach; and there, the update, its slope less 1, and its bend.
  float rate_[fuse_tile];
  float reach_[fuse_tile];
  float value_[fuse_tile];
  float slope_[fuse_tile];
  float bend_[fuse_tile];
  std::uint8_t unsettled_[fuse_tile / lanes];
  std::int32_t rest_[fuse_tile];
  IterativeFusion<Brackets / 2, Mle> search_;
  const FuseLookup& tables_;
  const Correction* correction_;
};

}  // namespace qishdr::detail::QISHDR_ISA
