// The last resort: the frames as they are, each pixel over as long a time as its light is steady.
#pragma once

#include "motion/merge/footage.hpp"

namespace qishdr::detail {

/// For a scene that is known to change, so it takes little to end a pixel's window.
Merge merge_plain_window(Footage& footage, std::size_t at, int threads);

}  // namespace qishdr::detail
