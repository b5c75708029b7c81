#include "model/noise_classes.hpp"

#include "runtime/require.hpp"

namespace qishdr::detail {

void validate_noise_map(std::span<const float> noise) {
  const auto is_outside = [](float value) {
    return !((value >= 0) & (value <= static_cast<float>(limits::read_noise)));
  };
  // Counting is vectorised, which searching is not.
  if (std::ranges::count_if(noise, is_outside) == 0) return;
  validate(Sensor{.read_noise = *std::ranges::find_if(noise, is_outside)});
}

void validate_with_noise_map(const Sensor& sensor) {
  require(sensor.dead_time == 0,
          "a counter with a dead_time has no read noise, so it takes no map of read_noise");
}

}  // namespace qishdr::detail
