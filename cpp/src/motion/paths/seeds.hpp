// Looks for a place where what the sprites leave unexplained moves steadily for a short while.
#pragma once

#include <optional>
#include <span>

#include "motion/paths/sprites.hpp"

namespace qishdr::detail {

/// A small, round sprite at the most promising place, or nothing if noise explains them all.
/// `barren` is a plane of the sprites' level, which is above 0.5 where no seed is wanted.
std::optional<Sprite> find_seed(const Sprites& sprites, const Plane& barren, int threads);

}  // namespace qishdr::detail
