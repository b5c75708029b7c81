// Reads a plane between its pixels, a vector of places at a time.
#pragma once

#include "kernels/motion.hpp"
#include "kernels/simd/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {

/// 0, 1, 2 and so on.
inline Ints lane_numbers() {
  Ints numbers = {};
  for (std::size_t i = 0; i < lanes; ++i) numbers[i] = static_cast<std::int32_t>(i);
  return numbers;
}

inline bool all_lanes(Ints condition) { return lane_mask(condition) == (1U << lanes) - 1; }

inline float total(Floats values) {
  using Four = float __attribute__((vector_size(16)));
  Four parts[lanes / 4];
  store(parts, values);
  if constexpr (lanes == 8) parts[0] += parts[lanes / 4 - 1];
  parts[0] += __builtin_shufflevector(parts[0], parts[0], 2, 3, 2, 3);
  return parts[0][0] + parts[0][1];
}

struct Samples {
  /// Of the pixel above and to the left of each place.
  std::int32_t offsets[lanes];
  Floats across;
  Floats down;
  /// 1 within the plane, and 0 from half a pixel outside it.
  Floats inside;
  /// Whether the offsets follow each other, so that plain loads will do.
  bool adjacent;
};

[[gnu::always_inline]] inline Samples samples_at(const PlaneView& plane, Floats x, Floats y) {
  const Floats within_x = min(max(x, Floats{}), splat(static_cast<float>(plane.width - 1)));
  const Floats within_y = min(max(y, Floats{}), splat(static_cast<float>(plane.height - 1)));
  const Ints column = __builtin_convertvector(within_x, Ints);
  const Ints row = __builtin_convertvector(within_y, Ints);
  const Ints offsets = row * plane.stride + column;
  const Floats beyond = abs(x - within_x) + abs(y - within_y);
  Samples found = {{},
                   within_x - to_floats(column),
                   within_y - to_floats(row),
                   max(1 - 2 * beyond, Floats{}),
                   all_lanes(offsets == offsets[0] + lane_numbers())};
  store(found.offsets, offsets);
  return found;
}

/// The usual case of a vector of places, which needs far less work.
struct Run {
  [[gnu::always_inline]] Run(const PlaneView& plane, Floats x, Floats y) {
    const std::int32_t column = __builtin_convertvector(x, Ints)[0];
    const std::int32_t row = __builtin_convertvector(y, Ints)[0];
    offset = std::ptrdiff_t{row} * plane.stride + column;
    across = x - to_floats(lane_numbers()) - static_cast<float>(column);
    down = y - static_cast<float>(row);
    is_whole = column >= 0 && column < plane.width - std::int32_t{lanes} && row >= 0 &&
               row < plane.height - 1 && all_lanes(is_fraction(across) & is_fraction(down));
  }

  /// Floats from 0 to 1 are ordered as their bits are, and all others lie beyond them.
  static Ints is_fraction(Floats value) { return bits_as<Words>(value) < 0x3F800000U; }

  Floats across;
  Floats down;
  /// Of the pixel above and to the left of the first place.
  std::ptrdiff_t offset;
  /// Whether the pixels lie side by side within the plane. If not, the rest means nothing.
  bool is_whole;
};

/// Between the two pixels above each place and the two below it.
[[gnu::always_inline]] inline Floats linear(const Columns& corners, Floats across, Floats down) {
  const Floats above = corners.a + across * (corners.b - corners.a);
  return above + down * (corners.c + across * (corners.d - corners.c) - above);
}

/// For pixels that lie side by side, from `first` on.
[[gnu::always_inline]] inline Floats linear(const float* first, std::ptrdiff_t stride,
                                            Floats across, Floats down) {
  const float* below = first + stride;
  return linear(
      {load<Floats>(first), load<Floats>(first + 1), load<Floats>(below), load<Floats>(below + 1)},
      across, down);
}

[[gnu::always_inline]] inline Floats linear(const float* plane, std::int32_t stride,
                                            const Samples& samples) {
  if (samples.adjacent)
    return linear(plane + samples.offsets[0], stride, samples.across, samples.down);
  const Columns above = load_rows(plane, samples.offsets);
  const Columns below = load_rows(plane + stride, samples.offsets);
  return linear({above.a, above.b, below.a, below.b}, samples.across, samples.down);
}

}  // namespace qishdr::detail::QISHDR_ISA
