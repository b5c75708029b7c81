// Takes the noise out of the camera's path.
#pragma once

#include <span>

#include "motion/track/slice.hpp"

namespace qishdr::detail {

/// Draws each part of the pose towards a smooth path, or towards a fixed value, as far as noise
/// explains the difference. On a still scene, all the slices get the very same pose.
void smooth_camera_in_time(std::span<Slice* const> slices, int threads);

/// Takes away the camera's motion if noise explains it in these slices, whose path need not be
/// smooth.
void settle_camera(std::span<Slice* const> slices);

}  // namespace qishdr::detail
