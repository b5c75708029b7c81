// Lone pixels, rows and columns that stay brighter or darker than their neighbours, as hot and dead
// ones do.
//
// They would pass for a scene that stands still, and would be drawn out into streaks if it moves.
// So they are filled from their neighbours while frames are aligned, and what they had beyond that
// is put back in place at the end. A sharp star in a still view loses nothing by this.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "motion/image/plane.hpp"

namespace qishdr::detail {

struct FixedPixel {
  std::uint32_t y, x;
  /// A bit for each of the eight pixels round it that it is filled from.
  std::uint8_t sources = 0;

  [[nodiscard]] float filled(const Plane& plane) const;
};

/// Of one colour, from its sums over an early and a late part of the burst. They are extended.
std::vector<FixedPixel> find_fixed_pixels(const Plane& early, const Plane& late);

}  // namespace qishdr::detail
