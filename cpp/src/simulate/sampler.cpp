#include "simulate/sampler.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "model/noise_classes.hpp"
#include "model/response.hpp"
#include "simulate/variates.hpp"

namespace qishdr::detail {
namespace {

/// Every sensor is full for certain at this mean, or at the second if it has a dead time.
constexpr double highest_theta = 1e6;
constexpr double highest_dead_theta = 1e30;

/// SplitMix64's output function.
std::uint64_t mix(std::uint64_t x) {
  x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9;
  x = (x ^ x >> 27) * 0x94D049BB133111EB;
  return x ^ x >> 31;
}

}  // namespace

SamplerModel::SamplerModel(const Sensor& simulated, Exposure exposure, std::uint64_t seed,
                           std::span<const float> noise_map)
    : sensor(simulated),
      seconds(exposure.seconds),
      stream(mix(mix(seed) ^ std::bit_cast<std::uint64_t>(exposure.seconds))),
      read_noise(noise_map) {
  if (depends_on_exposure(sensor)) dead_time.emplace(sensor.dead_time, seconds, sensor.max_count);
  if (sensor.counting == Counting::soft) soft.emplace(sensor.read_noise, sensor.max_count);
  if (soft && !read_noise.empty()) by_class = ClassCounters::of(sensor.max_count, {});
  if (dead_time || soft || !read_noise.empty()) return;
  // With this many electrons the output is full to within 2^-32.
  const double certain = sensor.max_count - 1 + sensor.threshold + 6.5 * sensor.read_noise;
  if (sensor.max_count > DrawTile::most_levels || certain > 128) return;
  at_most.resize(static_cast<std::size_t>(certain) + 1);
  for (std::size_t k = 0; k < at_most.size(); ++k) {
    for (std::size_t y = 0; y < sensor.max_count; ++y) {
      const double gap = static_cast<double>(y) + sensor.threshold - static_cast<double>(k);
      at_most[k][y] = 1 - noise_tail(gap, sensor.read_noise);
    }
  }
}

Sampler::Sampler(const SamplerModel& model, std::span<const double> flux, std::size_t first)
    : model_(model), first_(first) {
  constexpr std::uint64_t golden = 0x9E3779B97F4A7C15;
  tile_.levels = model.sensor.max_count;
  tile_.size = flux.size();
  for (std::size_t i = 0; i < flux.size(); ++i) {
    for (std::size_t half = 0; half < 2; ++half) {
      const std::uint64_t bits = mix(model.stream + golden * (2 * (first + i) + half));
      tile_.state[2 * half][i] = static_cast<std::uint32_t>(bits);
      tile_.state[2 * half + 1][i] = static_cast<std::uint32_t>(bits >> 32);
    }
    theta_[i] = std::min(model.seconds * (flux[i] + model.sensor.dark_current),
                         model.dead_time ? highest_dead_theta : highest_theta);
    if (!model.at_most.empty()) set_thresholds(i);
  }
}

void Sampler::set_thresholds(std::size_t pixel) {
  const double theta = theta_[pixel];
  std::array<double, DrawTile::most_levels> at_most = {};
  double p = theta < 600 ? std::exp(-theta) : 0;
  double k = 0;
  for (const auto& given : model_.at_most) {
    for (std::size_t y = 0; y < at_most.size(); ++y) at_most[y] += p * given[y];
    p *= theta / ++k;
  }
  for (std::size_t y = 0; y < tile_.levels; ++y) {
    const double threshold = std::clamp((1 - at_most[y]) * 0x1p32, 0.0, 0x1p32 - 1);
    tile_.thresholds[y][pixel] = static_cast<std::uint32_t>(threshold);
  }
}

template <class Draw>
auto Sampler::with_state(std::size_t pixel, const Draw& draw) {
  std::uint32_t state[4];
  for (std::size_t s = 0; s < 4; ++s) state[s] = tile_.state[s][pixel];
  const auto value = draw(state);
  for (std::size_t s = 0; s < 4; ++s) tile_.state[s][pixel] = state[s];
  return value;
}

double Sampler::draw_signal(std::size_t pixel) {
  return with_state(pixel, [&](std::uint32_t* state) {
    const double photons = draw_poisson(theta_[pixel], state);
    const double noise =
        model_.read_noise.empty() ? model_.sensor.read_noise : model_.read_noise[first_ + pixel];
    return noise > 0 ? photons + noise * draw_normal(state) : photons;
  });
}

std::uint32_t Sampler::draw_one(std::size_t pixel) {
  if (const std::optional<DeadTime>& counter = model_.dead_time) {
    return with_state(
        pixel, [&](std::uint32_t* state) { return draw_count(*counter, theta_[pixel], state); });
  }
  const double signal = draw_signal(pixel);
  if (model_.by_class) {
    const std::size_t number = class_of(model_.read_noise[first_ + pixel], Counting::soft);
    return model_.by_class->count(number, static_cast<float>(signal));
  }
  if (model_.soft) return model_.soft->count(static_cast<float>(signal));
  const Sensor& sensor = model_.sensor;
  return static_cast<std::uint32_t>(
      std::clamp<double>(signal + 1 - sensor.threshold, 0, sensor.max_count));
}

void Sampler::draw(float* signals) {
  for (std::size_t i = 0; i < tile_.size; ++i) signals[i] = static_cast<float>(draw_signal(i));
}

void Sampler::draw(std::uint32_t* values) {
  if (!model_.at_most.empty()) {
    kernels().draw(tile_, values);
    return;
  }
  for (std::size_t i = 0; i < tile_.size; ++i) values[i] = draw_one(i);
}

std::uint32_t Sampler::add(std::size_t frames, std::uint32_t* sums) {
  if (!model_.at_most.empty()) return kernels().draw_sum(tile_, frames, sums);
  std::uint32_t peak = 0;
  for (std::size_t i = 0; i < tile_.size; ++i) {
    for (std::size_t frame = 0; frame < frames; ++frame) {
      const std::uint32_t value = draw_one(i);
      sums[i] += value;
      peak = std::max(peak, value);
    }
  }
  return peak;
}

}  // namespace qishdr::detail
