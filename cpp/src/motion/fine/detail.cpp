#include "motion/fine/detail.hpp"

#include <array>

namespace qishdr::detail {
namespace {

/// The share of white noise's variance that is in each level's two bands, along one axis.
constexpr std::array<float, 3> low_noise = {0.375F, 0.172F, 0.084F};
constexpr std::array<float, 3> high_noise = {0.375F, 0.109F, 0.045F};

/// Smooths with [1 2 1] / 4, whose taps are `step` floats apart, and leaves the rest in `plane`.
/// Beyond the image, the residuals are the margin's zeros.
Plane take_low_band(Plane& plane, std::ptrdiff_t step) {
  Plane low = unset_like(plane);
  for_pixels([](float& to, float a, float b, float c) { to = 0.25F * (a + c) + 0.5F * b; }, low,
             Shifted{plane, -step}, std::as_const(plane), Shifted{plane, step});
  plane.add(low, -1);
  return low;
}

/// Over a window that is wider for a coarser band.
Plane mean_around(const Plane& plane, std::size_t level) {
  return box_mean<2>(level == 0 ? box_mean<2>(plane) : box_mean<4>(plane));
}

}  // namespace

Residuals plain_detail(Residuals residuals, const AlongAxes& belief, std::size_t zoom,
                       bool is_base_denoised) {
  Plane low = std::move(residuals.values);
  Plane variances = std::move(residuals.variances);
  Residuals kept = {Plane(low.height(), low.width()), Plane(low.height(), low.width())};
  Plane both = belief.across;
  Plane either = belief.across;
  for_pixels(
      [](float& least, float& most, float down) {
        least = smaller(least, down);
        most = larger(most, down);
      },
      both, either, belief.down);
  // A band is dropped where its power is below `threshold` times that of noise.
  const auto keep = [&](const Plane& band, const Plane& shares, std::size_t level, float noise,
                        float threshold) {
    Plane power = unset_like(band);
    for_pixels([noise](float& to, float value, float all) { to = value * value / (noise * all); },
               power, band, variances);
    for_pixels(
        [noise, threshold](float& to, float& error, float value, float all, float found,
                           float share) {
          const float ratio = threshold / (found + 1e-6F);
          const float gain = share * positive(1 - std::min(ratio * ratio, 1.0F));
          to += gain * value;
          error += gain * noise * all;
        },
        kept.values, kept.variances, band, variances, mean_around(power, level), shares);
  };
  const std::size_t levels = zoom < 3 ? 1 : zoom < 6 ? 2 : 3;
  for (std::size_t level = 0; level < levels; ++level) {
    variances.extend();
    variances = smoothed(variances);
    const std::ptrdiff_t step = std::ptrdiff_t{1} << level;
    Plane low_across = take_low_band(low, step);
    const Plane upright = take_low_band(low, step * low.stride());
    keep(upright, belief.across, level, high_noise[level] * low_noise[level], 1.8F);
    keep(low, both, level, high_noise[level] * high_noise[level], 3);
    low = take_low_band(low_across, step * low.stride());
    keep(low_across, belief.down, level, high_noise[level] * low_noise[level], 1.8F);
  }
  // The cells share most of this band's noise with the enlarged image, unless that was denoised.
  const float noise = low_noise[levels - 1];
  keep(low, either, levels - 1, noise * noise, is_base_denoised ? 1.5F : 0.7F);
  return kept;
}

}  // namespace qishdr::detail
