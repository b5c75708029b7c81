// Where plain sums of frames, taken at different times, differ by more than their noise.
#pragma once

#include <optional>
#include <span>

#include "motion/merge/footage.hpp"

namespace qishdr::detail {

/// Change is located to squares of this many of the planes' pixels a side.
inline constexpr std::size_t tile_side = 16;

struct Change {
  /// For each tile, 1 if it has changed and otherwise 0.
  Plane changed;
  /// For each tile, 1 if it has so much detail that a shift by two pixels would have changed it.
  Plane telling;
  /// The sum of all the spans.
  Bundle all;
};

/// Compares the sums of two or more spans of frames, which are in time order.
Change find_change(Footage& footage, std::span<const FrameRange> spans, int threads);

/// The total of fine merges that are plain sums, unless they differ anywhere.
std::optional<Merge> sum_if_alike(const Footage& footage, std::span<const Merge* const> merges,
                                  int threads);

}  // namespace qishdr::detail
