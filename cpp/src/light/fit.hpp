// Each frame's light level, from the frames themselves.
#pragma once

#include "light/sample.hpp"
#include "qishdr/light.hpp"

namespace qishdr::detail {

/// As qishdr::fit_light. Any share of the pixels may be marked as bad.
LightFit fit_light(const motion::Burst& burst, const Sensor& sensor, LightMaps maps, int threads);

/// Throws for a sensor whose response to more light is not that to a longer exposure.
void check_light_can_change(const Sensor& sensor);

}  // namespace qishdr::detail
