#include "noise/curves.hpp"

#include <algorithm>
#include <cmath>

#include "model/response.hpp"

namespace qishdr::detail {
namespace {

constexpr double dim_theta = 0.1;
/// Ratios of rises are taken no nearer to the dark than this, where both are 0.
constexpr float first_place = 0.5F;

}  // namespace

ClassCurve::ClassCurve(const Sensor& sensor) {
  const Response response(sensor, 1);
  dark_ = static_cast<float>(response.dark_mean());
  dim_ = response.moments(dim_theta);
  // The places are even in the root of theta.
  const double last = std::sqrt(2 * std::max<double>(sensor.max_count, sensor.threshold) + 40);
  const double step = std::max(last / 2048, 1.0 / 32);
  for (int node = 0; node <= static_cast<int>(last / step); ++node) {
    const double theta = node * step * node * step;
    const Statistics frame = response.at(theta);
    const auto [none, one, two, more] = excess_shares(theta, frame.slope);
    rises_.push_back(std::max(static_cast<float>(frame.rise), node > 0 ? rises_.back() : 0));
    // Dropping what a float cannot feel keeps subnormal numbers out.
    const auto felt = [](double share) { return std::abs(share) < 1e-12 ? 0 : float(share); };
    shares_.push_back({felt(none - 1), felt(one), felt(two), felt(more)});
  }
}

float ClassCurve::place_of(float rise) const {
  const auto above = std::upper_bound(rises_.begin() + 1, rises_.end() - 1, rise);
  const float part = (rise - above[-1]) / std::max(above[0] - above[-1], 1e-30F);
  return static_cast<float>(above - rises_.begin() - 1) + std::clamp(part, 0.0F, 1.0F);
}

float ClassCurve::rise(float place, const Excess& excess) const {
  place = std::max(place, first_place);
  const std::size_t node = std::min(static_cast<std::size_t>(place), rises_.size() - 2);
  const auto at = [&](std::size_t n) {
    const Excess& shares = shares_[n];
    return rises_[n] + (shares[0] * excess[0] + shares[1] * excess[1]) +
           (shares[2] * excess[2] + shares[3] * excess[3]);
  };
  const float before = at(node);
  return before + (place - static_cast<float>(node)) * (at(node + 1) - before);
}

float translated(float mean, float dark, float rise, const PixelCurve& to, float place) {
  // Under a high threshold, a quiet pixel can be all but blind to dim light.
  constexpr float steepest = 50;
  return to.dark() + (mean - dark) * std::min(to.rise(place) / std::max(rise, 1e-30F), steepest);
}

std::uint32_t sum_with_mean(float mean, std::uint64_t frames, const Sensor& sensor) {
  const double photons = std::clamp<double>(mean, 0, sensor.max_count);
  return static_cast<std::uint32_t>(std::llround(photons * double(frames * count_scale(sensor))));
}

std::uint32_t translated_sum(std::uint32_t sum, std::uint64_t frames, const Sensor& sensor,
                             const PixelCurve& from, const PixelCurve& to) {
  if (sum >= frames * highest_count(sensor)) return sum;
  const auto mean = static_cast<float>(sum / static_cast<double>(frames * count_scale(sensor)));
  return sum_with_mean(translated(mean, from, to, from.place_of(mean)), frames, sensor);
}

ByClass<ClassCurve> class_curves(const Sensor& sensor, std::span<const std::uint8_t> classes,
                                 int threads) {
  return by_class<ClassCurve>(sensor, classes, threads, [&](std::size_t number) {
    return std::make_shared<const ClassCurve>(sensor_of_class(sensor, number));
  });
}

std::vector<PixelCurve> pixel_curves(const NoisePattern& pattern,
                                     const ByClass<ClassCurve>& curves) {
  std::vector<PixelCurve> pixels(pattern.size());
  for (const std::vector<NoiseGroup>& groups : pattern.blocks()) {
    for (const NoiseGroup& group : groups) {
      for (std::size_t i = 0; i < group.size(); ++i)
        pixels[group.sample(i)] = {curves[group.number].get(), group.excess_of(i)};
    }
  }
  return pixels;
}

}  // namespace qishdr::detail
