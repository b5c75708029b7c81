// Measures light that changes from frame to frame, and groups the frames so as to allow for it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "qishdr/export.h"
#include "qishdr/motion.hpp"

namespace qishdr {

struct LightFit {
  enum class Fault : std::uint8_t {
    none,
    /// Too few pixels are lit and clear of saturation in the frames of `exposure`.
    noisy,
    /// Too few pixels are measured by both `exposure` and `shorter` to compare their light.
    untied,
    /// `exposure` and `shorter` take turns, and yet one seems to have had far more light. Unless
    /// the lamp keeps pace with them, frames were lost or a time is wrong, and so are the levels.
    out_of_step,
  };

  /// One for each frame, with mean 1. They are all 1 if no change stands out of the noise.
  std::vector<double> levels;
  Fault fault = Fault::none;
  std::size_t exposure = 0;
  std::size_t shorter = 0;
  /// With a fault, the relative error of a frame's level, or of the ratio of the two exposures'.
  /// If they are out of step, it is the mean level of `shorter` over that of `exposure`.
  double error = 0;
};

/// The light must change by the same factor all over the image. It reads the burst once, in time
/// order. Of `processing` it takes the calibration, to leave out bad and hot pixels, and those of
/// unusual read noise.
QISHDR_API LightFit fit_light(const motion::Burst& burst, const Sensor& sensor,
                              const Processing& processing = {}, int threads = 0);

/// Frames of one exposure and nearly even light. Each vector but the last has an element a group.
struct LightGroups {
  /// The burst's exposures, with their seconds multiplied by the level: for motion::fuse.
  std::vector<Exposure> exposures;
  /// The same, with all the sensor's frames in the group: for Fusion. Groups can have few frames,
  /// so use Method::mle, unless the sensor has eight bits or more.
  std::vector<Exposure> schedule;
  std::vector<double> levels;
  /// Each group's index into the burst's exposures.
  std::vector<std::size_t> origins;
  /// Each frame's group, or motion::unlit.
  std::vector<std::uint8_t> group_of;
};

/// Cuts each exposure into up to `most` groups, the brightest first, and at most 64 in all. `light`
/// has a level for each frame, and the flux will be that at level 1. No frame is read. Alignment
/// does best with 14.
QISHDR_API LightGroups group_by_light(const motion::Burst& burst, std::span<const double> light,
                                      std::size_t most = 10);

/// Dark counts do not follow the light. This turns the sensor's dark current, or the rates of a
/// dark map, into those to give to the fusion of groups with this schedule and these levels.
QISHDR_API void scale_dark(const Sensor& sensor, std::span<const Exposure> schedule,
                           std::span<const double> levels, std::span<double> rates);

}  // namespace qishdr
