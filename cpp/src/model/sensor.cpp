#include "qishdr/sensor.hpp"

#include <cmath>

#include "model/response.hpp"
#include "runtime/parallel.hpp"
#include "runtime/require.hpp"

namespace qishdr {

using detail::require;

namespace {

void validate_response(const Sensor& sensor) {
  require(sensor.counting <= Counting::soft, "unknown way of counting");
  require(sensor.dead_time >= 0 && sensor.dead_time <= limits::longest_exposure,
          "dead_time must be from 0 to ", limits::longest_exposure, " seconds, got ",
          sensor.dead_time);
  if (sensor.dead_time > 0) {
    require(sensor.counting != Counting::soft,
            "soft counting is for analogue samples and dead_time is for digital counters, so a "
            "sensor cannot have both");
    require(sensor.read_noise == 0 && sensor.threshold == Sensor{}.threshold,
            "a counter with a dead_time has no read_noise and no threshold");
  }
  if (sensor.counting != Counting::soft) return;
  require(sensor.max_count > 1,
          "soft counting needs analogue samples, which a 1-bit sensor does not give");
  require(
      sensor.read_noise >= limits::least_soft_noise && sensor.read_noise <= limits::most_soft_noise,
      "soft counting needs a read_noise from ", limits::least_soft_noise, " to ",
      limits::most_soft_noise, " electrons, got ", sensor.read_noise,
      "; outside that range, round the samples");
}

/// Any length will do for a response that does not depend on it.
double any_seconds(const Sensor& sensor) {
  require(!detail::depends_on_exposure(sensor),
          "with a dead_time, the response depends on the exposure, so give that too");
  return 1;
}

}  // namespace

// Fine steps keep dim light unbiased, and coarser ones leave a deep sensor room for its frames.
std::uint32_t count_scale(const Sensor& sensor) {
  if (sensor.counting != Counting::soft) return 1;
  if (sensor.max_count <= 127) return 1024;
  if (sensor.max_count <= 255) return 512;
  return sensor.max_count <= 4095 ? 256 : 64;
}

void validate(const Sensor& sensor) {
  require(sensor.max_count >= 1 && sensor.max_count <= limits::max_count,
          "max_count must be from 1 to ", limits::max_count, ", got ", sensor.max_count);
  require(sensor.read_noise >= 0 && sensor.read_noise <= limits::read_noise,
          "read_noise must be from 0 to ", limits::read_noise, " electrons, got ",
          sensor.read_noise);
  require(sensor.dark_current >= 0 && sensor.dark_current <= 1e30,
          "dark_current must be from 0 to 1e30 electrons per second, got ", sensor.dark_current);
  require(sensor.threshold > 0 && sensor.threshold <= limits::threshold,
          "threshold must be above 0 and at most ", limits::threshold, " electrons, got ",
          sensor.threshold);
  require(sensor.max_count == 1 || sensor.threshold == Sensor{}.threshold,
          "threshold applies to 1-bit sensors only, but max_count is ", sensor.max_count);
  validate_response(sensor);
}

void validate(const Sensor& sensor, const Exposure& exposure) {
  validate(sensor);
  require(
      exposure.seconds >= limits::shortest_exposure && exposure.seconds <= limits::longest_exposure,
      "exposure must be from ", limits::shortest_exposure, " to ", limits::longest_exposure,
      " seconds, got ", exposure.seconds);
  require(exposure.frames >= 1, "frames must be at least 1, got 0");
  require(exposure.frames <= limits::sum / sensor.max_count,
          "frames x max_count must be below 2^32, got ", exposure.frames, " x ", sensor.max_count,
          "; split the frames over several brackets");
  const std::uint64_t most = limits::sum / detail::highest_count(sensor);
  require(exposure.frames <= most, "a bracket of soft counts with a max_count of ",
          sensor.max_count, " holds at most ", most, " frames, got ", exposure.frames,
          "; lower max_count, or sum fewer frames or binned pixels into each bracket");
}

void moments(const Sensor& sensor, std::span<const double> theta, std::span<Moments> out,
             int threads) {
  moments(sensor, any_seconds(sensor), theta, out, threads);
}

void moments(const Sensor& sensor, double seconds, std::span<const double> theta,
             std::span<Moments> out, int threads) {
  validate(sensor, {seconds, 1});
  require(out.size() == theta.size(), "out has ", out.size(), " elements but theta has ",
          theta.size());
  const detail::Response response(sensor, seconds);
  detail::parallel_ranges(theta.size(), 256, threads, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      require(theta[i] >= 0 && std::isfinite(theta[i]),
              "theta must be finite and not negative, got ", theta[i]);
      out[i] = response.moments(theta[i]);
    }
  });
}

void inverse_mean(const Sensor& sensor, std::span<const double> mean, std::span<double> theta,
                  int threads) {
  inverse_mean(sensor, any_seconds(sensor), mean, theta, threads);
}

void inverse_mean(const Sensor& sensor, double seconds, std::span<const double> mean,
                  std::span<double> theta, int threads) {
  validate(sensor, {seconds, 1});
  require(theta.size() == mean.size(), "theta has ", theta.size(), " elements but mean has ",
          mean.size());
  const detail::Response response(sensor, seconds);
  detail::parallel_ranges(mean.size(), 64, threads, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      require(mean[i] >= 0 && mean[i] <= sensor.max_count, "mean must be from 0 to max_count (",
              sensor.max_count, "), got ", mean[i]);
      theta[i] = response.invert(mean[i]);
    }
  });
}

}  // namespace qishdr
