// The sensor, its exposures and the statistics of one frame.
//
// Units are seconds and electrons; flux is photoelectrons per second per pixel.
// Every function in the library throws std::invalid_argument on bad input.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "qishdr/export.h"

namespace qishdr {

namespace limits {
inline constexpr std::size_t brackets = 64;
inline constexpr std::uint32_t max_count = 65535;
/// Largest frames x max_count.
inline constexpr std::uint64_t sum = 0xFFFFFFFF;
inline constexpr double read_noise = 100;
inline constexpr double threshold = 100;
/// Exposures in this range keep every flux and weight inside float32.
inline constexpr double shortest_exposure = 1e-12;
inline constexpr double longest_exposure = 1e9;
/// Soft counting takes a read noise in this range.
inline constexpr double least_soft_noise = 0.05;
inline constexpr double most_soft_noise = 1;
}  // namespace limits

/// How an analogue sample becomes a count.
enum class Counting : std::uint8_t {
  /// The nearest whole number of photons.
  rounded,
  /// The mean number of photons that the sample stands for, in fixed point: see count_scale().
  soft,
};

/// One frame reads clip(Poisson(theta) + round(Normal(0, read_noise^2)), 0, max_count),
/// with theta = exposure * (flux + dark_current). `counting` and `dead_time` change that response.
struct Sensor {
  std::uint32_t max_count = 1;
  double read_noise = 0;
  /// Electrons per second.
  double dark_current = 0;
  /// A 1-bit pixel fires when its analogue signal reaches this many electrons.
  double threshold = 0.5;
  /// Counting::soft needs read noise, and a max_count above 1.
  Counting counting = Counting::rounded;
  /// The seconds for which a pixel is blind after each count. It is ready when a frame starts, and
  /// has no read noise.
  double dead_time = 0;

  bool operator==(const Sensor&) const = default;
};

/// `frames` frames of `seconds` each.
struct Exposure {
  double seconds = 0;
  std::uint64_t frames = 0;

  bool operator==(const Exposure&) const = default;
};

/// Mean and variance of one frame's output, and d mean / d theta.
struct Moments {
  double mean = 0;
  double variance = 0;
  double slope = 0;
};

QISHDR_API void validate(const Sensor& sensor);
QISHDR_API void validate(const Sensor& sensor, const Exposure& exposure);

/// What one photon adds to a sum: 1, or a power of two with Counting::soft.
QISHDR_API std::uint32_t count_scale(const Sensor& sensor);

/// Moments at each finite theta >= 0, with a relative error below 1e-9.
/// Theta is the whole Poisson mean of a frame, dark current included. The moments are in photons,
/// whatever the count_scale().
QISHDR_API void moments(const Sensor& sensor, std::span<const double> theta, std::span<Moments> out,
                        int threads = 0);

/// The theta that gives each mean in [0, max_count]: 0 at or below the mean of a dark frame,
/// infinity at max_count.
QISHDR_API void inverse_mean(const Sensor& sensor, std::span<const double> mean,
                             std::span<double> theta, int threads = 0);

/// The same two for frames of that many seconds, on which a dead time makes the response depend.
QISHDR_API void moments(const Sensor& sensor, double seconds, std::span<const double> theta,
                        std::span<Moments> out, int threads = 0);
QISHDR_API void inverse_mean(const Sensor& sensor, double seconds, std::span<const double> mean,
                             std::span<double> theta, int threads = 0);

}  // namespace qishdr
