// Interpolates a plane at a whole multiple of its resolution.
#pragma once

#include "motion/image/flow.hpp"

namespace qishdr::detail {

/// Linearly. The samples lie `offset` from the middles of their pixels.
Plane enlarged(const Plane& plane, std::size_t zoom, Shift offset = {});

/// By Lanczos's kernel of four lobes. Along each axis, a value strays at most `overshoot` beyond
/// the two samples next to it, so that edges hardly ring.
Plane enlarged_sharply(const Plane& plane, std::size_t zoom, float overshoot);

}  // namespace qishdr::detail
