// Light that stays with the view while the sprites move through it, as under a lamp or a lens that
// vignettes. Without it, a sprite that passes into shadow would seem to have become something else.
#pragma once

#include "motion/paths/sprites.hpp"

namespace qishdr::detail {

/// The smooth factor by which the steps are brighter than the moving sprites predict, at the
/// steps' last level. Empty if it is too near to 1 to matter.
Plane find_shading(const Sprites& sprites, int threads);

}  // namespace qishdr::detail
