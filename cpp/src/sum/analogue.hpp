// How analogue frames are counted.
#pragma once

#include "qishdr/sensor.hpp"
#include "qishdr/views.hpp"

namespace qishdr::detail {

/// With harmless numbers where maps take their place.
Analogue beside_maps(Analogue analogue);

/// Checks the single numbers, and the maps of a frame of that shape.
void validate(const Analogue& analogue, Shape shape);

/// The sensor whose counts these are, as far as they say.
Sensor sensor_of(const Analogue& analogue);

/// The frames, set to be counted as `sensor` counts. Throws if they cannot be.
FramesView counted_by(const Sensor& sensor, FramesView frames);

}  // namespace qishdr::detail
