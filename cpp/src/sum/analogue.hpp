// How analogue frames are counted.
#pragma once

#include <array>

#include "model/steps.hpp"
#include "qishdr/sensor.hpp"
#include "qishdr/views.hpp"

namespace qishdr::detail {

inline constexpr std::array analogue_maps = {&Analogue::gain_map, &Analogue::offset_map,
                                             &Analogue::read_noise_map};

/// With harmless numbers where maps take their place.
Analogue beside_maps(Analogue analogue);

/// Checks the single numbers, and the maps of a frame of that shape.
void validate(const Analogue& analogue, Shape shape);

/// The sensor whose counts these are, as far as they say.
Sensor sensor_of(const Analogue& analogue);

/// Those that all the samples share. Where pixels' steps differ, their errors cancel each other.
ConverterSteps steps_of(const FramesView& frames, Shape shape);

/// The frames, set to be counted as `sensor` counts. Throws if they cannot be.
FramesView counted_by(const Sensor& sensor, FramesView frames);

}  // namespace qishdr::detail
