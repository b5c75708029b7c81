// Draws frames from the sensor model.
//
// The draw depends on the seed, the exposure time and the pixel's position, and not on the thread
// count or instruction set. One seed therefore gives independent noise at different exposures.
// `read_noise` is empty, or has a value for each element of `flux` in place of the sensor's.
#pragma once

#include <cstdint>
#include <span>

#include "qishdr/export.h"
#include "qishdr/sensor.hpp"
#include "qishdr/views.hpp"

namespace qishdr {

/// Writes exposure.frames frames of flux.size() samples each. Needs max_count <= 255.
QISHDR_API void simulate(const Sensor& sensor, std::span<const double> flux, Exposure exposure,
                         std::uint64_t seed, std::span<std::uint8_t> frames, int threads = 0,
                         std::span<const float> read_noise = {});

/// As above, for any max_count.
QISHDR_API void simulate(const Sensor& sensor, std::span<const double> flux, Exposure exposure,
                         std::uint64_t seed, std::span<std::uint16_t> frames, int threads = 0,
                         std::span<const float> read_noise = {});

/// The analogue samples of a sensor with Counting::soft, in electrons. It has no other frames.
QISHDR_API void simulate(const Sensor& sensor, std::span<const double> flux, Exposure exposure,
                         std::uint64_t seed, std::span<float> frames, int threads = 0,
                         std::span<const float> read_noise = {});

/// Writes the same 1-bit frames as SampleType::packed_big.
QISHDR_API void simulate_packed(const Sensor& sensor, std::span<const double> flux, Shape shape,
                                Exposure exposure, std::uint64_t seed,
                                std::span<std::uint8_t> frames, int threads = 0,
                                std::span<const float> read_noise = {});

/// Writes the sum of the same frames without storing them, and returns their highest value.
QISHDR_API std::uint32_t simulate_sum(const Sensor& sensor, std::span<const double> flux,
                                      Exposure exposure, std::uint64_t seed,
                                      std::span<std::uint32_t> counts, int threads = 0,
                                      std::span<const float> read_noise = {});

}  // namespace qishdr
