// The first pass: follows the motion from slice to slice, away from the instant that is shown.
#pragma once

#include "motion/track/forecast.hpp"

namespace qishdr::detail {

/// One direction in time.
class Tracker {
 public:
  Tracker() = default;
  explicit Tracker(const Slice& anchor)
      : velocity_(anchor.levels[0].height(), anchor.levels[0].width()) {}

  /// Sets the flow and trust of `slice`, which lies next to `before`, or marks it as lost.
  /// `image_frames` is the number that the image draws on.
  void follow(const Slice& before, Slice& slice, const std::vector<Expected>& expected,
              std::size_t image_frames, int threads);

  /// Goes on from two slices whose flows have been refined.
  void resume(const Slice& before, const Slice& last);

  [[nodiscard]] const Flow& velocity() const { return velocity_; }

 private:
  void update_velocity(const Flow& guess, const Flow& found,
                       const std::vector<std::uint32_t>& sources, float elapsed);

  /// Per unit of time.
  Flow velocity_;
  std::size_t steps_ = 0;
  /// That of the last slice that was not lost.
  float misfit_ = 0;
};

}  // namespace qishdr::detail
