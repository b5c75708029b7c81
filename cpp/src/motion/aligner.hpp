// Aligns a burst with one instant, and merges it.
#pragma once

#include <functional>
#include <vector>

#include "motion/merge/footage.hpp"
#include "motion/merge/merge.hpp"

namespace qishdr::detail {

/// The usual number of frames in a slice, for an image that draws on that many.
std::size_t slice_length(std::size_t image_frames);

struct AlignmentPlan {
  std::size_t at;
  /// The frames that the final image will draw on, which may be more than this burst has.
  std::size_t image_frames;
  /// The frames in a slice, unless the scene changes too fast for so many.
  std::size_t slice_frames = slice_length(image_frames);
  /// Either none, or ranges that together cover the burst and are also wanted on their own.
  std::vector<FrameRange> parts = {};
};

struct Alignment {
  Merge merge;
  /// One for each of the plan's parts.
  std::vector<Merge> parts;
  /// The flows to the start of the first frame, and to the end of the last.
  Flow to_start;
  Flow to_end;
};

/// `progress` is told the share of the work that is done, and may be null.
Alignment align_and_merge(Footage& footage, const AlignmentPlan& plan,
                          const std::function<void(double)>& progress, int threads);

}  // namespace qishdr::detail
