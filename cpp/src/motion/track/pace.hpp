// How many frames a slice may hold, by how fast the scene moves.
#pragma once

#include <cstddef>

#include "motion/track/slice.hpp"

namespace qishdr::detail {

/// The frames in which the scene moves as far as it may within a slice, at the velocity that it
/// has in this one.
float frames_allowed(const Slice& slice, const Flow& velocity);

/// The frames over which the camera's path is straight enough, if it bends as it does over these
/// slices, which follow each other.
float frames_allowed(const Slice& first, const Slice& middle, const Slice& last);

/// Whether a slice of that many frames is plainly too long.
bool is_hasty(std::size_t frames, float allowed);

/// Whether a slice misfits in more of the image, beside another, than a moving object would
/// explain.
bool fits_worse(const Slice& slice, const Slice& other);

/// Of two anchors with the slices next to them: whether the longer slices fit as well as the
/// shorter, and agree with their camera's path.
bool bear_out(const Chain& longer, const Chain& shorter);

/// The lengths of the slices on one side of the instant. They are whole cycles of the exposures.
class Pace {
 public:
  Pace() = default;
  Pace(std::size_t length, std::size_t shortest, std::size_t longest, std::size_t period)
      : length_(length), shortest_(shortest), longest_(longest), period_(period) {}

  /// Of the next slice.
  [[nodiscard]] std::size_t length() const { return length_; }
  /// Follows a slice of `frames` frames that was kept, at the end of which that many are `allowed`.
  void accept(std::size_t frames, float allowed);
  /// Shortens the slices, at least for the next `frames`, which are to be tracked again. False if
  /// they are as short as they can be.
  bool slow_down(std::size_t frames);

 private:
  void halve();

  std::size_t length_ = 0;
  std::size_t shortest_ = 0;
  std::size_t longest_ = 0;
  std::size_t period_ = 1;
  /// What the slice before allowed.
  float allowed_ = 0;
  /// The frames to go before slices may grow again.
  std::size_t careful_frames_ = 0;
};

}  // namespace qishdr::detail
