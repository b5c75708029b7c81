// What a sensor and a schedule of exposures can measure.
#pragma once

#include <span>
#include <variant>
#include <vector>

#include "qishdr/export.h"
#include "qishdr/sensor.hpp"

namespace qishdr {

/// The paper's conventional sensor: linear up to its full well, and blind above it.
struct ConventionalSensor {
  double full_well = 4000;
  double read_noise = 2;
};

using AnySensor = std::variant<Sensor, ConventionalSensor>;

struct FluxRange {
  double low = 0;
  double high = 0;
};

/// The exposure-referred SNR, as a plain ratio, of the brackets fused with optimal weights.
QISHDR_API void snr(const AnySensor& sensor, std::span<const Exposure> schedule,
                    std::span<const double> flux, std::span<double> out);

/// Theorem 2's weights: flux.size() values for each bracket in turn. All are 0 at a flux about
/// which no bracket says anything.
QISHDR_API void optimal_weights(const AnySensor& sensor, std::span<const Exposure> schedule,
                                std::span<const double> flux, std::span<double> out);

/// The ranges of flux, in rising order, over which the SNR is at least 1.
QISHDR_API std::vector<FluxRange> usable_ranges(const AnySensor& sensor,
                                                std::span<const Exposure> schedule);

/// The density of Poisson(theta) + Normal(0, read_noise^2), in electrons, before digitising.
QISHDR_API void signal_density(double theta, double read_noise, std::span<const double> signal,
                               std::span<double> out);

struct SumRange {
  std::uint32_t low = 0;
  std::uint32_t high = 0;
};

/// At that flux, a bracket's sum is below `low`, and above `high`, each with at most that chance,
/// from 1e-13 to 0.5. Exact at 1 bit; otherwise from a distribution of the same mean and variance.
QISHDR_API SumRange likely_range(const Sensor& sensor, const Exposure& exposure, double flux,
                                 double chance);

struct PlanRequest {
  FluxRange flux;
  /// Seconds for the whole capture. With 0, the plan takes the least time that reaches `snr`.
  double time_budget = 0;
  /// The lowest acceptable SNR over the range.
  double snr = 1;
  /// Seconds that each frame takes besides its exposure.
  double readout = 0;
  double shortest = limits::shortest_exposure;
  double longest = limits::longest_exposure;
  /// At most 12.
  std::size_t max_brackets = 4;
};

struct ExposurePlan {
  /// Longest exposure first.
  std::vector<Exposure> schedule;
  /// The worst over the range.
  double snr = 0;
  double seconds = 0;
};

/// The schedule with the best worst SNR that a search from the best even ladders finds.
/// Throws, giving what is possible, if the request cannot be met.
QISHDR_API ExposurePlan plan(const Sensor& sensor, const PlanRequest& request);

}  // namespace qishdr
