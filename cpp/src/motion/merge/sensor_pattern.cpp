#include "motion/merge/sensor_pattern.hpp"

#include <algorithm>

#include "model/response.hpp"

namespace qishdr::detail {
namespace {

constexpr float least_gain = 1e-3F;

}  // namespace

SensorPattern::SensorPattern(const RunReader& reader, const Timeline& timeline,
                             const Sensor& sensor)
    : colours_(reader.colours().count()), max_count_(static_cast<float>(sensor.max_count)) {
  for (const Plane& plane : reader.gains()) gains_.push_back(halved(plane));
  for (const Plane& plane : reader.dark_noise()) dark_noise_.push_back(halved(plane));
  for (const Exposure& exposure : timeline.schedule()) {
    dark_thetas_.push_back(reader.dark() * exposure.seconds);
    if (gains_.empty()) continue;
    const bool is_same = !curves_.empty() && !depends_on_exposure(sensor);
    curves_.push_back(is_same ? curves_.back()
                              : std::make_shared<const MeanCurve>(sensor, exposure.seconds));
  }
}

float SensorPattern::flattened(float mean, float gain, std::size_t exposure) const {
  const MeanCurve& curve = *curves_[exposure];
  if (gain == 1 || mean >= curve.top()) return mean;
  const double dark = dark_thetas_[exposure];
  const double light = (curve.theta_at(mean) - dark) / std::max(gain, least_gain);
  return static_cast<float>(curve.mean_at(dark + light));
}

void SensorPattern::flatten(Plane& sums, float frames, std::size_t exposure,
                            std::size_t colour) const {
  if (gains_.empty()) return;
  for_pixels(
      [&](float& sum, float gain) { sum = frames * flattened(sum / frames, gain, exposure); }, sums,
      gains_[colour]);
  sums.extend();
}

Merge SensorPattern::coarsened(const Merge& fine) const {
  Merge coarse = fine.coarsened();
  for (std::size_t i = 0; i < fine.gains.size(); ++i) {
    const std::size_t exposure = i / colours_;
    Plane gains = fine.gains[i];
    gains.extend();
    for_pixels(
        [&](float& sum, float count, float gain) {
          if (count > 1e-3F) sum = count * flattened(sum / count, gain / count, exposure);
        },
        coarse.sums[i], coarse.counts[exposure], halved(gains));
  }
  return coarse;
}

void SensorPattern::adjust(Plane& variance, const Plane& mean, std::size_t exposure,
                           std::size_t colour) const {
  if (!dark_noise_.empty()) {
    const float per_count = max_count_ == 1 ? 1 : 0;
    for_pixels([per_count](float& to, float own,
                           float dark) { to += positive(dark) * positive(1 - per_count * own); },
               variance, mean, dark_noise_[exposure * colours_ + colour]);
  }
  if (gains_.empty()) return;
  for_pixels([](float& to, float gain) { to /= std::clamp(gain, least_gain, 1.0F); }, variance,
             gains_[colour]);
}

}  // namespace qishdr::detail
