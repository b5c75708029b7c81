#include "motion/frames/noise_correction.hpp"

#include <cmath>

namespace qishdr::detail {

NoiseCorrection::NoiseCorrection(const NoisePattern& pattern, std::uint8_t usual, Shape shape,
                                 bool mosaic)
    : shape_(shape),
      period_(mosaic ? 2 : 1),
      top_(static_cast<float>(pattern.sensor().max_count)),
      usual_(class_curves(pattern.sensor(), {&usual, 1}, 1)[usual]),
      curves_(class_curves(pattern.sensor(), pattern.present(), 1)),
      pixels_(pixel_curves(pattern, curves_)) {}

std::vector<float> NoiseCorrection::local_means(std::vector<float> values) const {
  const auto along = [&](std::size_t step, std::size_t line) {
    const std::vector<float> before = values;
    for (std::size_t first = 0; first < values.size(); first += line) {
      for (std::size_t i = first; i < first + line; ++i) {
        values[i] = (before[i >= first + step ? i - step : i] + before[i] +
                     before[i + step < first + line ? i + step : i]) /
                    3;
      }
    }
  };
  along(period_ * shape_.channels, shape_.row_size());
  along(period_ * shape_.row_size(), shape_.size());
  return values;
}

// The correction depends on the light. A sum of few frames says too little of that, and a curve
// through it would be biased, so the light is then taken from the pixel's neighbours too.
void NoiseCorrection::apply(std::span<float> sums, float frames) const {
  const float own_share = std::clamp((frames - 8) / 56, 0.0F, 1.0F);
  std::vector<float> rises(own_share < 1 ? sums.size() : 0);
  for (std::size_t i = 0; i < rises.size(); ++i) {
    const float dark = pixels_[i].dark();
    rises[i] = (sums[i] / frames - dark) * (top_ - usual_->dark()) / (top_ - dark);
  }
  if (!rises.empty()) rises = local_means(std::move(rises));
  for (std::size_t i = 0; i < sums.size(); ++i) {
    const float mean = sums[i] / frames;
    float place = own_share > 0 ? own_share * pixels_[i].place_of(mean) : 0;
    if (!rises.empty()) place += (1 - own_share) * usual_->place_of(rises[i]);
    sums[i] = frames * translated(mean, pixels_[i], {usual_.get()}, place);
  }
}

std::vector<float> NoiseCorrection::noise() const {
  std::vector<float> extra(pixels_.size());
  const Moments& usual = usual_->dim();
  for (std::size_t i = 0; i < extra.size(); ++i) {
    const Moments& own = pixels_[i].curve->dim();
    const double ratio = std::min(usual.slope / (own.slope + 1e-300), 50.0);
    extra[i] = static_cast<float>(own.variance * ratio * ratio - usual.variance);
  }
  return extra;
}

}  // namespace qishdr::detail
