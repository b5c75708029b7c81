// Aligns a burst with one instant, and merges it: by flow, and along paths where that is not
// enough.
#pragma once

#include "motion/track/flow_aligner.hpp"

namespace qishdr::detail {

/// By flow alone.
Alignment align_without_paths(Footage& footage, const AlignmentPlan& plan, int threads);

/// Whether the rings or the slices' trust have turned away a notable part of the frames.
bool has_gaps(const Plane& followed, std::size_t steady_frames);

struct AlignedImage {
  Merge merge;
  /// As Alignment::grid.
  FineGrid grid;
  /// The share of the image in which motion could not be followed.
  double unfollowed;
};

/// `progress` is told the share of the work that is done, and may be null.
AlignedImage align_and_merge(Footage& footage, std::size_t at, const Magnification& wanted,
                             const std::function<void(double)>& progress, int threads);

}  // namespace qishdr::detail
