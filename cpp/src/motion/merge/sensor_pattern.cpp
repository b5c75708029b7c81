#include "motion/merge/sensor_pattern.hpp"

#include <algorithm>

#include "model/response.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

constexpr float least_pixel_gain = 1e-3F;

}  // namespace

SensorPattern::SensorPattern(const BundleReader& reader, const Timeline& timeline)
    : colours_(reader.colours().count()),
      max_count_(static_cast<float>(reader.sensor().max_count)) {
  const Sensor& sensor = reader.sensor();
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
  const double light = (curve.theta_at(mean) - dark) / std::max(gain, least_pixel_gain);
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

Merge SensorPattern::coarsened(Merge& fine, int threads) const {
  const auto small = [](Plane& plane) {
    plane.extend();
    return halved(plane);
  };
  Merge coarse;
  coarse.colours = colours_;
  coarse.counts.resize(fine.counts.size());
  coarse.sums.resize(fine.sums.size());
  const std::size_t sums = fine.sums.size();
  parallel_for(sums + fine.counts.size(), threads, [&](std::size_t i) {
    (i < sums ? coarse.sums[i] : coarse.counts[i - sums]) =
        small(i < sums ? fine.sums[i] : fine.counts[i - sums]);
  });
  for (Plane& plane : fine.dark_noise) coarse.dark_noise.push_back(small(plane));
  for (std::size_t i = 0; i < fine.gains.size(); ++i) {
    const std::size_t exposure = i / colours_;
    const Plane gains = small(fine.gains[i]);
    parallel_for(gains.height(), threads, [&](std::size_t y) {
      for_row(
          gains.width(),
          [&](float& sum, float count, float gain) {
            if (count > 1e-3F) sum = count * flattened(sum / count, gain / count, exposure);
          },
          coarse.sums[i][y], coarse.counts[exposure][y], gains[y]);
    });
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
  for_pixels([](float& to, float gain) { to /= std::clamp(gain, least_pixel_gain, 1.0F); },
             variance, gains_[colour]);
}

}  // namespace qishdr::detail
