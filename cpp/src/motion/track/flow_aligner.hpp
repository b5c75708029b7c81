// Aligns a burst with one instant by the flow of its slices, and merges it.
#pragma once

#include <functional>
#include <vector>

#include "motion/merge/fine_grid.hpp"
#include "motion/merge/footage.hpp"

namespace qishdr::detail {

/// The usual number of frames in a slice, for an image that draws on that many.
std::size_t slice_length(std::size_t image_frames);
/// The most, where the scene moves slowly.
std::size_t longest_slice_length(std::size_t image_frames);

struct AlignmentPlan {
  std::size_t at;
  /// The frames that the final image will draw on, which may be more than this burst has.
  std::size_t image_frames;
  /// The frames in a slice, unless the scene changes too fast for so many, or slowly enough for
  /// more.
  std::size_t slice_frames = slice_length(image_frames);
  std::size_t longest_slice = longest_slice_length(image_frames);
  /// Either none, or ranges that together cover the burst and are also wanted on their own.
  std::vector<FrameRange> parts = {};
  Magnification magnification = {};
};

struct Alignment {
  Merge merge;
  /// One for each of the plan's parts.
  std::vector<Merge> parts;
  /// The flows to the start of the first frame, and to the end of the last.
  Flow to_start;
  Flow to_end;
  /// Coarse: below 1 where motion was not followed.
  Plane followed;
  /// As Rings::steady_frames.
  std::size_t steady_frames = 0;
  /// The frames in the shortest slices, and whether the camera strayed within them.
  std::size_t slice_frames = 0;
  bool has_jitter = false;
  /// The frames in the longest slices.
  std::size_t longest_slice = 0;
  /// In coarse pixels: how far their path was found to miss the instant.
  float origin_error = 0;
  /// Round the instant, in coarse pixels a usual slice: of the camera, and of the quickest things
  /// that move apart from it.
  float camera_speed = 0;
  float object_speed = 0;
  /// The scene moves, and is too fine a texture for the flow to be believed.
  bool is_aliased = false;
  /// The camera goes to and fro within a few slices.
  bool is_shaky = false;
  /// It is the plain sum, since nothing changes.
  bool is_still = false;
  /// The flow has left enough unexplained that paths are worth a search.
  bool needs_paths = false;
  /// Empty, unless the plan has a magnification and something was aligned.
  FineGrid grid = {};
};

/// `progress` is told the share of the work that is done, and may be null.
Alignment align_by_flow(Footage& footage, const AlignmentPlan& plan,
                        const std::function<void(double)>& progress, int threads);

}  // namespace qishdr::detail
