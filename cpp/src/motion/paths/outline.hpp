// Turns each pixel's noisy evidence for belonging to a sprite into that sprite's cover.
#pragma once

#include "motion/image/plane.hpp"

namespace qishdr::detail {

/// `gains` are in variances, and positive where the sprite explains a pixel better than what is
/// behind it. The cover has a short rim, and takes in or leaves out blank regions as a whole.
Plane outline(Plane gains);

}  // namespace qishdr::detail
