// The totals of some rows of a burst, by frame and by pixel.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "motion/frames/timeline.hpp"

namespace qishdr::detail {

/// A calibration's dark rates, bad pixels and read noise. Each is dense, or empty.
struct LightMaps {
  std::span<const float> dark;
  std::span<const std::uint8_t> bad;
  std::span<const float> read_noise = {};
};

/// In photons.
struct LightSample {
  /// For each stored frame, the mean total of the sensor's frames in it.
  std::vector<double> frame_totals;
  /// Each total that pixels have over the whole burst, rising, and how many have it.
  std::vector<std::pair<double, double>> pixel_totals;
  /// The mean dark rate of these pixels.
  double dark = 0;
};

/// Leaves out bad and hot pixels.
LightSample sample_light(const motion::Burst& burst, const Timeline& timeline, const Sensor& sensor,
                         LightMaps maps, int threads);

}  // namespace qishdr::detail
