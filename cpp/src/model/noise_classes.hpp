// Pixels whose read noise is nearly the same share one class, and so one set of tables.
//
// There are 16 classes an octave. They are fixed, so a pixel's class never depends on the others.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>

#include "qishdr/sensor.hpp"

namespace qishdr::detail {

/// Class 0 has no noise, class 1 has 1/64 of an electron, and the last has limits::read_noise.
inline constexpr std::size_t noise_classes = 203;
/// A class is the top bits of a float, less this.
inline constexpr std::int32_t class_origin = (std::bit_cast<std::int32_t>(0x1p-6F) >> 19) - 1;
/// Below this noise, soft counts are whole photons all the same.
inline constexpr float least_soft_class = 0.0625F;

inline std::uint8_t class_of(float noise, Counting counting) {
  if (counting == Counting::soft) noise = std::max(noise, least_soft_class);
  const std::int32_t nearest =
      ((std::bit_cast<std::int32_t>(noise) + (1 << 18)) >> 19) - class_origin;
  return static_cast<std::uint8_t>(noise > 0 ? std::max(nearest, 1) : 0);
}

inline float noise_of_class(std::size_t number) {
  const auto bits = (static_cast<std::int32_t>(number) + class_origin) << 19;
  return number == 0 ? 0 : std::bit_cast<float>(bits);
}

/// Unlike a caller's, such a sensor can count softly with any read noise.
inline Sensor sensor_of_class(Sensor sensor, std::size_t number) {
  sensor.read_noise = noise_of_class(number);
  return sensor;
}

/// The nearest sensor that a caller could have given, for checking that of a class.
inline Sensor within_limits(Sensor sensor) {
  if (sensor.counting == Counting::soft)
    sensor.read_noise = std::min(sensor.read_noise, limits::most_soft_noise);
  return sensor;
}

/// Throws unless each value is from 0 to limits::read_noise.
void validate_noise_map(std::span<const float> noise);
/// Throws if the sensor can have no map of read noise.
void validate_with_noise_map(const Sensor& sensor);

}  // namespace qishdr::detail
