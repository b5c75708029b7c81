// The exposures of a running camera.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "motion/frames/timeline.hpp"
#include "qishdr/video.hpp"

namespace qishdr::detail {

class ExposureCycle {
 public:
  explicit ExposureCycle(const motion::Cycle& cycle);

  /// The different exposures, in the order in which they first come.
  [[nodiscard]] const std::vector<Exposure>& exposures() const { return exposures_; }
  [[nodiscard]] std::size_t period() const { return run_length_ * runs_.size(); }
  /// Each frame's index into those.
  [[nodiscard]] std::uint8_t exposure_of(std::size_t frame) const {
    return runs_[frame / run_length_ % runs_.size()];
  }
  [[nodiscard]] std::vector<std::uint8_t> exposure_of(FrameRange frames) const;
  /// The middle of each frame, or nothing if they are evenly spaced.
  [[nodiscard]] std::vector<double> times(FrameRange frames) const;

  /// An exposure that these frames lack.
  [[nodiscard]] std::optional<std::size_t> missing_from(FrameRange frames) const;
  /// The frames from the start that it takes to hold every exposure.
  [[nodiscard]] std::size_t frames_for_all() const;

 private:
  std::vector<Exposure> exposures_;
  /// For each run of the cycle, its index into `exposures_`.
  std::vector<std::uint8_t> runs_;
  std::size_t run_length_;
  std::optional<double> readout_;
};

}  // namespace qishdr::detail
