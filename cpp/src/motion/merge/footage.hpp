// A burst, with all that alignment knows about its sensor.
#pragma once

#include "motion/frames/responses.hpp"
#include "motion/merge/sensor_pattern.hpp"

namespace qishdr::detail {

/// The members point to each other, and to what the burst and the processing point to.
struct Footage {
  Footage(motion::Burst frames, const Sensor& sensor, const Processing& processing)
      : burst(std::move(frames)),
        timeline(burst, sensor),
        reader(burst, timeline, sensor, processing),
        responses(sensor, timeline.schedule(), reader.dark()),
        pattern(reader, timeline, sensor) {}

  motion::Burst burst;
  Timeline timeline;
  RunReader reader;
  Responses responses;
  SensorPattern pattern;
};

}  // namespace qishdr::detail
