// Follows a sprite from a few steps to as many as it shows in. Each length makes its path exact
// enough for the next.
#pragma once

#include "motion/paths/sprites.hpp"

namespace qishdr::detail {

/// A sprite that covers this many pixels can be followed on a quarter as many.
inline constexpr double large_area = 3000;

/// Spreads the front sprite's cover from a seed, and lengthens its path. It may leave the sprites
/// at a coarser level. False if the sprite comes to nothing.
bool grow(Sprites& sprites, int threads);

/// Lengthens the path of sprite k, likewise.
bool lengthen(Sprites& sprites, std::size_t k, int threads);

}  // namespace qishdr::detail
