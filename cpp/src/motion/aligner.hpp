// Aligns a burst with one instant, and merges it: by flow, and along paths where that is not
// enough.
#pragma once

#include "motion/track/flow_aligner.hpp"

namespace qishdr::detail {

/// As align_by_flow, but in shorter slices if the camera vibrates.
Alignment align_in_short_enough_slices(Footage& footage, const AlignmentPlan& plan,
                                       const std::function<void(double)>& progress, int threads);

/// Whether the rings or the slices' trust have turned away a notable part of the frames.
bool has_gaps(const Plane& followed, std::size_t steady_frames);

/// Whether the flow has left enough unexplained that paths are worth a search.
bool calls_for_paths(const Alignment& alignment);

struct AlignedImage {
  Merge merge;
  /// The share of the image in which motion could not be followed.
  double unfollowed;
};

/// `progress` is told the share of the work that is done, and may be null.
AlignedImage align_and_merge(Footage& footage, std::size_t at,
                             const std::function<void(double)>& progress, int threads);

}  // namespace qishdr::detail
