// Explains the steps by as few sprites as will do.
#pragma once

#include <optional>

#include "motion/paths/sprites.hpp"

namespace qishdr::detail {

/// The sprites at level 0, or nothing if no motion explains the steps better than rest does. It
/// takes out of the steps any shading that it finds, and the camera's jolts if it `is_shaky`.
std::optional<Sprites> discover(Steps& steps, bool is_shaky, int threads);

}  // namespace qishdr::detail
