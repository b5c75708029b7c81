// Stretches of a stream that are aligned once, and then joined in every window that holds them.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "motion/aligner.hpp"
#include "motion/merge/fixed_light.hpp"
#include "motion/track/slice.hpp"

namespace qishdr::detail {

struct Piece {
  /// `footage` holds the piece's frames, which are `frames` in the stream. The plan counts from the
  /// first of them.
  Piece(Footage& footage, FrameRange frames, const AlignmentPlan& plan, int threads);

  FixedLight fixed;
  Alignment aligned;
  /// The stream's frames in each of the alignment's parts.
  std::vector<FrameRange> parts;
  /// The merge in coarse form; and the same as one slice, whose range is the piece's.
  Merge coarse;
  Slice slice;
};

/// The frames of `window` at the instant of piece `anchor`. The pieces follow each other in time,
/// and the window starts and ends between two of their parts. It gives nothing if they fit each
/// other so badly that the window must be aligned as a whole.
std::optional<Merge> join(std::span<const Piece* const> pieces, std::size_t anchor,
                          FrameRange window, const Footage& footage, int threads);

}  // namespace qishdr::detail
