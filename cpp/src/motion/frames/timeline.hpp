// When each frame was taken, with which exposure, and how a burst is cut into slices.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "qishdr/motion.hpp"

namespace qishdr::detail {

struct FrameRange {
  std::size_t first = 0;
  std::size_t end = 0;

  [[nodiscard]] std::size_t size() const { return end - first; }
  [[nodiscard]] bool contains(std::size_t n) const { return n >= first && n < end; }
  /// One of `count` nearly equal parts.
  [[nodiscard]] FrameRange part(std::size_t n, std::size_t count) const {
    return {first + size() * n / count, first + size() * (n + 1) / count};
  }
  /// With that many more on each side, as far as there are any below `limit`.
  [[nodiscard]] FrameRange widened(std::size_t more, std::size_t limit) const {
    return {first - std::min(first, more), std::min(end + more, limit)};
  }
  /// The frames that both hold.
  [[nodiscard]] FrameRange operator&(FrameRange other) const {
    const std::size_t start = std::max(first, other.first);
    return {start, std::max(start, std::min(end, other.end))};
  }
};

/// Some of a burst's frames, numbered from 0. It reads through `burst`, which must outlive it.
motion::Burst part_of(const motion::Burst& burst, FrameRange frames);

/// In dim light, a longer cycle of exposures is taken frame by frame.
inline constexpr std::size_t longest_period = 4;

/// The fewest frames that can be aligned.
inline std::size_t fewest_frames(std::size_t exposures) {
  return std::max<std::size_t>(3 * exposures, 4);
}

/// Exposures are numbered longest first, and those without frames are left out.
class Timeline {
 public:
  Timeline(const motion::Burst& burst, const Sensor& sensor);

  [[nodiscard]] std::size_t size() const { return exposure_of_.size(); }
  /// Each exposure, with all its frames.
  [[nodiscard]] const std::vector<Exposure>& schedule() const { return schedule_; }
  /// The sensor's frames in the whole burst.
  [[nodiscard]] std::uint64_t sensor_frames() const { return sensor_frames_; }
  /// The caller's index of each.
  [[nodiscard]] const std::vector<std::size_t>& order() const { return order_; }
  [[nodiscard]] std::size_t exposure_of(std::size_t frame) const { return exposure_of_[frame]; }
  /// The sensor's frames in each stored one.
  [[nodiscard]] std::uint64_t summed(std::size_t exposure) const { return summed_[exposure]; }
  /// The mean time of these frames, in units of the mean time from one frame to the next.
  [[nodiscard]] double time(FrameRange frames) const;
  /// The sensor's frames in these stored ones.
  [[nodiscard]] std::uint64_t sensor_frames(FrameRange frames) const;
  /// The frames after which the exposures repeat, near `frame`; 1 if that is above `most`.
  [[nodiscard]] std::size_t period(std::size_t frame, std::size_t most) const;

  /// About `length` frames that hold the frame `at`.
  [[nodiscard]] FrameRange slice_round(std::size_t at, std::size_t length) const;
  /// The next slice after `slice`, or before it. It is empty at the end of the burst.
  [[nodiscard]] FrameRange slice_beside(FrameRange slice, bool after, std::size_t length) const;
  /// Up to `most` slices in time order, as evenly round the frame `at` as the burst allows.
  [[nodiscard]] std::vector<FrameRange> slices_round(std::size_t at, std::size_t length,
                                                     std::size_t most) const;

 private:
  [[nodiscard]] std::size_t room(std::size_t edge, bool after, std::size_t length) const;

  std::vector<Exposure> schedule_;
  std::vector<std::size_t> order_;
  std::vector<std::uint64_t> summed_;
  std::vector<std::uint8_t> exposure_of_;
  std::span<const double> times_;
  std::uint64_t sensor_frames_ = 0;
};

}  // namespace qishdr::detail
