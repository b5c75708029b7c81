// The exposures of a running camera.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "qishdr/video.hpp"
#include "video/windows.hpp"

namespace qishdr::detail {

class ExposureCycle {
 public:
  ExposureCycle(const motion::Cycle& cycle, const Sensor& sensor);

  /// The different exposures, in the order in which they first come.
  [[nodiscard]] const std::vector<Exposure>& exposures() const { return exposures_; }
  /// Each frame's index into those.
  [[nodiscard]] std::vector<std::uint8_t> exposure_of(FrameRange frames) const;
  /// The middle of each frame, or nothing if they are evenly spaced.
  [[nodiscard]] std::vector<double> times(FrameRange frames) const;

  /// The length of the shortest stream that gives an image.
  [[nodiscard]] std::size_t shortest_stream(const Windows& windows, bool align) const;
  /// Throws unless every window holds every exposure, wherever the stream ends.
  void check(const Windows& windows, bool align) const;

 private:
  [[nodiscard]] bool holds_all(FrameRange frames) const;
  [[nodiscard]] bool suits(const Windows& windows, std::size_t fewest) const;

  std::vector<Exposure> exposures_;
  /// For each run of the cycle, its index into `exposures_`.
  std::vector<std::uint8_t> runs_;
  std::size_t run_length_;
  std::optional<double> readout_;
};

}  // namespace qishdr::detail
