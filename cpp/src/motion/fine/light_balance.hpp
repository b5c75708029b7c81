// Gives a fine image the same amount of light as the ordinary one.
#pragma once

#include "motion/image/plane.hpp"

namespace qishdr::detail {

/// Interpolating tones loses light at lamps, stars and steep edges. This gives what `flux` lacks
/// beside `ordinary` to its brightest pixels nearby, and scales their `sigma` with them. `flux` has
/// `zoom` times the resolution of `ordinary`, which must be extended. Values below `knee` are
/// noise.
void balance_light(const Plane& ordinary, std::size_t zoom, float knee, Plane& flux, Plane& sigma);

}  // namespace qishdr::detail
