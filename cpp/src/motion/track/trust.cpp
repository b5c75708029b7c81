#include "motion/track/trust.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/kernels.hpp"

namespace qishdr::detail {
namespace {

// The variances of a residual that is only noise, and of its means over small and large squares.
// Neighbouring coarse pixels share some of their noise.
constexpr float pixel_noise = 0.47F;
constexpr float small_noise = 0.088F;
constexpr float large_noise = 0.025F;

Plane squared(Plane plane) {
  for_pixels([](float& value) { value *= value; }, plane);
  return plane;
}

/// Raises `found` to `power` less `noise`.
void raise(Plane& found, const Plane& power, float noise) {
  for_pixels([noise](float& to, float from) { to += positive(from - noise - to); }, found, power);
}

/// `variance` is that of these residuals over that of one slice's.
void note_mismatch(const Plane& residuals, float variance, Plane& found) {
  // Noise passes 11 variances at one pixel in a thousand.
  const float unlikely = 11 * variance;
  const Plane small = box_mean<1>(residuals);
  for_pixels(
      [unlikely](float& to, float pixel, float near, float wide) {
        to += positive(pixel * pixel - unlikely * pixel_noise - to);
        to += positive(near * near - unlikely * small_noise - to);
        to += positive(wide * wide - unlikely * large_noise - to);
      },
      found, residuals, small, box_mean<2>(small));
  // The residuals of a texture change sign from pixel to pixel.
  raise(found, box_mean<2>(squared(residuals)), variance);
}

}  // namespace

Plane residuals(const Plane& image, const Flow& flow, const Expected& expected,
                const Followers& followers) {
  Plane found(image.height(), image.width());
  RowPlaces places(image.width(), 1);
  for (std::size_t y = 0; y < image.height(); ++y) {
    kernels().motion.compare_row(image.view(), places.of(flow, followers, y), expected.mean[y],
                                 expected.weight[y], found[y]);
  }
  return found;
}

bool has_misfit(const Plane& residuals) {
  return share_below(box_mean<2>(squared(residuals)), 4 * pixel_noise) < 1;
}

float misfit_share(const Plane& residuals) {
  const Plane power = box_mean<4>(squared(box_mean<1>(residuals)));
  return 1 - share_below(power, 2 * small_noise);
}

Plane mismatch(const Plane& own, std::span<const Plane* const> neighbours) {
  Plane found(own.height(), own.width());
  note_mismatch(own, 1, found);
  if (neighbours.empty()) return found;
  // What has covered a pixel stays there for a while, so more slices show a fainter difference.
  const float share = 1 / static_cast<float>(neighbours.size() + 1);
  Plane mean(own.height(), own.width());
  mean.add(own, share);
  for (const Plane* other : neighbours) mean.add(*other, share);
  note_mismatch(mean, 1.2F * share, found);  // The forecast's own noise does not average out.
  return found;
}

Plane trust_from(Plane mismatch, const Slice& slice, std::size_t image_frames) {
  // This weight gives the least squared error, if all the slices have the same mismatch. A pixel of
  // the result has four times the variance of a coarse one. A gross mismatch gets less still.
  const auto penalty = float(image_frames) / float(4 * slice.length);
  for_pixels([penalty](float& value) { value = 1 / (1 + penalty * value * (1 + 0.5F * value)); },
             mismatch);
  mismatch.extend();
  return mismatch;
}

}  // namespace qishdr::detail
