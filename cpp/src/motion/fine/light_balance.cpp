#include "motion/fine/light_balance.hpp"

namespace qishdr::detail {
namespace {

/// It is symmetric, so what a pixel gives out by it is what the others take in.
Plane shared_out(const Plane& plane) { return box_mean<2>(box_mean<2>(plane)); }

/// The mean of each block of `zoom` x `zoom` pixels.
Plane reduced(const Plane& plane, std::size_t zoom) {
  Plane small = Plane::unset(plane.height() / zoom, plane.width() / zoom);
  const float share = 1 / static_cast<float>(zoom * zoom);
  for_rows(small, [&](std::size_t begin, std::size_t end) {
    std::vector<float> sums(plane.width());
    for (std::size_t y = begin; y < end; ++y) {
      std::ranges::fill(sums, 0.0F);
      for (std::size_t row = y * zoom; row < (y + 1) * zoom; ++row) {
        for_row(
            sums.size(), [share](float& sum, float value) { sum += share * value; }, sums.data(),
            plane[row]);
      }
      float* means = small[y];
      std::fill_n(means, small.width(), 0.0F);
      for (std::size_t i = 0; i < zoom; ++i) {
        for (std::size_t x = 0; x < small.width(); ++x) means[x] += sums[x * zoom + i];
      }
    }
  });
  return small;
}

}  // namespace

void balance_light(const Plane& ordinary, std::size_t zoom, float knee, Plane& flux, Plane& sigma) {
  const auto knees = [per_knee = 1 / knee](float value) {
    return std::clamp(value * per_knee, -1e12F, 1e12F);
  };
  // A pixel's factor grows with its brightness, so that the dark round a lamp stays dark.
  Plane brightness = smoothed(ordinary);
  Plane claims = reduced(flux, zoom);
  Plane missing = unset_like(ordinary);
  for_pixels(
      [knees](float& lack, float& claim, float& level, float wanted) {
        lack = knees(wanted - claim);
        level = positive(knees(level));
        claim = positive(knees(claim)) * level;
      },
      missing, claims, brightness, ordinary);
  for_pixels([](float& lack, float all) { lack /= all + 0.1F; }, missing, shared_out(claims));
  Plane factors = shared_out(missing);
  for_pixels([](float& to, float level) { to = std::clamp(1 + to * level, 1.0F, 20.0F); }, factors,
             brightness);
  for_rows(factors, [&](std::size_t begin, std::size_t end) {
    std::vector<float> line(flux.width());
    for (std::size_t y = begin; y < end; ++y) {
      for (std::size_t i = 0; i < zoom; ++i) {
        for (std::size_t x = 0; x < factors.width(); ++x) line[x * zoom + i] = factors[y][x];
      }
      for (std::size_t row = y * zoom; row < (y + 1) * zoom; ++row) {
        for_row(
            line.size(),
            [](float& value, float& noise, float factor) {
              value *= factor;
              noise *= factor;
            },
            flux[row], sigma[row], line.data());
      }
    }
  });
}

}  // namespace qishdr::detail
