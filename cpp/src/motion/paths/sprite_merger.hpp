// Merges the frames along the sprites' paths.
#pragma once

#include "motion/paths/sprites.hpp"

namespace qishdr::detail {

struct SpriteMerge {
  Merge merge;
  /// Coarse: the frames that each pixel would have kept, had it never been hidden or out of view.
  Plane reach;
  /// Coarse: below 1 where motion was not followed.
  Plane followed;
  /// Coarse: how far each pixel belongs to a sprite in front of the first.
  Plane in_front;
};

/// The sprites are at level 0.
SpriteMerge merge_sprites(const Sprites& sprites, Footage& footage, int threads);

}  // namespace qishdr::detail
