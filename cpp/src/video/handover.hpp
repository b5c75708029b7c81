// Carries a flow from one piece of a stream on to the next.
#pragma once

#include "motion/image/flow.hpp"

namespace qishdr::detail {

/// The flow to a piece's own instant. `to_nearer` leads to the instant of the piece beside it. The
/// other two lead, from that piece and from this one, to the moment at which the two meet.
Flow hand_over(const Flow& to_nearer, const Flow& nearer_to_border, const Flow& own_to_border);

}  // namespace qishdr::detail
