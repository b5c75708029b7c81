// Takes the noise out of the nodes' own motion, with what their neighbours in space and time say.
#pragma once

#include <span>

#include "motion/track/slice.hpp"

namespace qishdr::detail {

/// Replaces the nodes' own motion by one that fits `evidence`, which has an element for each node,
/// and is smooth except at the rims of objects.
void smooth_in_space(std::span<const Evidence> evidence, Flow& flow);

/// Moves to the camera the motion that most of the nodes share.
void regroup(Slice& slice);

/// `slices` are in time order. A node whose motion is explained by noise is left with none.
void smooth_nodes_in_time(std::span<Slice* const> slices, int threads);

/// Takes away the nodes' own motion where noise explains it in these slices, whose paths need not
/// be smooth.
void settle_nodes(std::span<Slice* const> slices, int threads);

}  // namespace qishdr::detail
