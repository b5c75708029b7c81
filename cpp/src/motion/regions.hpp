// Spends the work of alignment only where something moves.
#pragma once

#include "motion/track/flow_aligner.hpp"

namespace qishdr::detail {

/// Aligns some footage. It is told which share of all the work comes before it, and which it is.
using RegionAligner = std::function<Alignment(Footage& footage, double done, double share)>;

/// In a still view, `align` is given each region that changes, and the rest is the plain sum.
/// Otherwise it is given the whole footage.
Alignment align_what_moves(Footage& footage, const AlignmentPlan& plan, const RegionAligner& align,
                           int threads);

}  // namespace qishdr::detail
