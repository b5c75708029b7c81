// Finds the blocks that most resemble each reference block of a grid.
//
// Reference blocks lie half a block apart, so four of them share each quarter. A quarter's
// distances are computed once, for every shift in the window, and added up.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {

class BlockMatcher {
 public:
  explicit BlockMatcher(const BlockPass& pass) : pass_(pass) {
    for (std::size_t i = 0; i < lanes; ++i) lane_[i] = static_cast<std::int32_t>(i);
  }

  /// Calls found(places, count) for each reference block, with its own place and then those of its
  /// closest matches, a power of two in all.
  template <class Found>
  void run(const BlockSpan& rows, const BlockSpan& columns, const Found& found) {
    for (std::size_t r = 0; r < rows.count; ++r) {
      const std::size_t y = rows.starts[r];
      if (!follows(rows, r)) {
        for (std::size_t c = 0; c < columns.count; ++c) advance(y, columns, c);
      }
      for (std::size_t c = 0; c < columns.count; ++c) {
        advance(y + block_step, columns, c);
        std::size_t places[most_blocks];
        const std::size_t count = choose(y, columns.starts[c], places);
        found(places, count);
      }
    }
  }

 private:
  static_assert(2 * block_step == block_side);
  static constexpr std::size_t window = 2 * search_reach;
  static constexpr std::size_t across = window / lanes;
  /// A key is a distance whose low bits are replaced by the block's place in the window.
  static constexpr std::int32_t place_bits = window * window - 1;
  /// The window is dealt into this many rows of buckets, each of which keeps its lowest key.
  static constexpr std::size_t bucket_rows = 2;

  using Distances = Floats[window][across];

  static bool follows(const BlockSpan& span, std::size_t i) {
    return i > 0 && span.starts[i] == span.starts[i - 1] + block_step;
  }

  /// The shifts, from first_shift() to before last_shift(), that keep `side` pixels inside `size`.
  static std::size_t first_shift(std::size_t at) { return search_reach - min(at, search_reach); }
  static std::size_t last_shift(std::size_t at, std::size_t side, std::size_t size) {
    return min(search_reach + size - side - at + 1, window);
  }

  /// Calls use(row, vector, distances) for the quarter at (y, x).
  template <class Use>
  [[gnu::always_inline]] void compare(std::size_t y, std::size_t x, const Use& use) const {
    const std::size_t stride = pass_.stride;
    const float* reference = pass_.guide + y * stride + x;
    const std::size_t last = last_shift(y, block_step, pass_.height);
    for (std::size_t row = first_shift(y); row < last; ++row) {
      const float* others = pass_.guide + (y + row - search_reach) * stride + x - search_reach;
      Floats sums[across] = {};
#pragma GCC unroll 1
      for (std::size_t at = 0; at < block_step * stride; at += stride) {
        for (std::size_t c = 0; c < block_step; ++c) {
          for (std::size_t v = 0; v < across; ++v) {
            const Floats gap = reference[at + c] - load<Floats>(others + at + c + v * lanes);
            sums[v] += gap * gap;
          }
        }
      }
      for (std::size_t v = 0; v < across; ++v) use(row, v, sums[v]);
    }
  }

  /// Moves a column down to the half block at row `y`, and leaves in `whole_` the distances of the
  /// block that this half completes.
  void advance(std::size_t y, const BlockSpan& columns, std::size_t column) {
    const std::size_t x = columns.starts[column];
    if (!follows(columns, column)) {
      compare(y, x, [&](std::size_t row, std::size_t v, Floats left) { left_[row][v] = left; });
    }
    Distances& upper = upper_[column];
    compare(y, x + block_step, [&](std::size_t row, std::size_t v, Floats right) {
      const Floats half = left_[row][v] + right;
      whole_[row][v] = upper[row][v] + half;
      upper[row][v] = half;
      left_[row][v] = right;
    });
  }

  std::size_t choose(std::size_t y, std::size_t x, std::size_t* places) {
    const std::size_t first = first_shift(y);
    const std::size_t last = last_shift(y, block_side, pass_.height);
    const std::int32_t limit = bits_as<std::int32_t>(pass_.farthest) & ~place_bits;
    make_keys(first, last, x);
    // The reference comes first even among identical blocks, so every pixel is covered.
    keys_[search_reach * window + search_reach] |= ~place_bits;
    const std::int32_t bound = loose_bound(first, last, limit);

    Ints best[most_blocks / lanes];
    for (Ints& keys : best) keys = limit - Ints{};
    for (std::size_t at = first * window; at < last * window; at += 64) {
      std::uint64_t closer = 0;
      for (std::size_t i = 0; i < 64; i += lanes) {
        closer |= std::uint64_t{lane_mask(load<Ints>(keys_ + at + i) < bound)} << i;
      }
      for (; closer != 0; closer &= closer - 1) insert(best, keys_[at + __builtin_ctzll(closer)]);
    }

    std::int32_t sorted[most_blocks];
    for (std::size_t v = 0; v < most_blocks / lanes; ++v) store(sorted + v * lanes, best[v]);
    std::size_t count = pass_.group;
    while (sorted[count - 1] >= limit) count /= 2;
    for (std::size_t i = 0; i < count; ++i) {
      const auto place = static_cast<std::size_t>(sorted[i] & place_bits);
      places[i] =
          (y + place / window - search_reach) * pass_.stride + x + place % window - search_reach;
    }
    return count;
  }

  /// Blocks that would leave the image get the highest key, as does one more row.
  void make_keys(std::size_t first, std::size_t last, std::size_t x) {
    const auto left = static_cast<std::int32_t>(first_shift(x));
    const auto right = static_cast<std::int32_t>(last_shift(x, block_side, pass_.width));
    for (std::size_t v = 0; v < across; ++v) {
      const Ints column = lane_ + static_cast<std::int32_t>(v * lanes);
      const Ints outside = ((column < left) | (column >= right)) & INT32_MAX;
      Ints place = (column + static_cast<std::int32_t>(first * window)) | outside;
      for (std::size_t row = first; row < last; ++row) {
        const Ints distance = bits_as<Ints>(whole_[row][v]) & (INT32_MAX & ~place_bits);
        store(keys_ + row * window + v * lanes, distance | place);
        place += ~outside & std::int32_t{window};
      }
      store(keys_ + last * window + v * lanes, INT32_MAX - Ints{});
    }
  }

  /// A key, `limit` at most, below which lie the whole group and few others.
  [[nodiscard]] std::int32_t loose_bound(std::size_t first, std::size_t last,
                                         std::int32_t limit) const {
    Ints lowest[bucket_rows * across];
    for (Ints& keys : lowest) keys = limit - Ints{};
    for (std::size_t row = first; row < last; row += bucket_rows) {
      for (std::size_t v = 0; v < bucket_rows * across; ++v) {
        lowest[v] = min(lowest[v], load<Ints>(keys_ + row * window + v * lanes));
      }
    }
    // Bisects over the 16 octaves below the limit.
    std::int32_t bound = limit;
    for (std::int32_t step = 1 << 26; step >= 1 << 17; step /= 2) {
      Ints below = {};
      for (const Ints keys : lowest) below -= keys < bound - step;
      std::int32_t count = 0;
      for (std::size_t i = 0; i < lanes; ++i) count += below[i];
      bound -= step & -static_cast<std::int32_t>(count >= static_cast<std::int32_t>(pass_.group));
    }
    return bound;
  }

  /// Inserts a key into an ascending list, without a branch.
  static void insert(Ints (&sorted)[most_blocks / lanes], std::int32_t key) {
    Ints before = key - Ints{};
    for (Ints& keys : sorted) {
      const Ints shifted = shift_in(before, keys);
      before = keys;
      keys = min(keys, max(shifted, key - Ints{}));
    }
  }

  Ints lane_ = {};
  /// The quarter to the left of the next, and each column's latest half block.
  Distances left_ = {};
  Distances upper_[BlockSpan::most] = {};
  Distances whole_;
  std::int32_t keys_[(window + 1) * window];
  BlockPass pass_;
};

}  // namespace qishdr::detail::QISHDR_ISA
