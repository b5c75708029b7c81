#include "motion/paths/shading.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

/// Shading is judged on about this many cells along the image's longer side.
constexpr std::size_t cells_across = 16;
/// The least root mean square that is worth following. Flaws in paths and covers give less.
constexpr float least_shading = 0.08F;

/// Over all the steps, the counts on moving sprites and what those predict.
std::array<Plane, 2> seen_and_predicted(const Sprites& sprites, int threads) {
  const Steps& steps = *sprites.steps;
  std::array<Plane, 2> sums = {steps.blank(sprites.level), steps.blank(sprites.level)};
  const std::size_t width = sums[0].width();
  // A picture that stands still takes any shading into itself.
  const float is_still = sprites.all[0].path.is_still() ? 1 : 0;
  parallel_ranges(sums[0].height(), 4, threads, [&](std::size_t begin, std::size_t end) {
    Viewer viewer(sprites);
    Plane rows(5, width);
    for (std::size_t n = 0; n < steps.size(); ++n) {
      for (std::size_t y = begin; y < end; ++y) {
        const Row row = {y, 0, width, Map::identity()};
        viewer.predict(sprites.all.size(), n, row, rows[0], rows[1]);
        viewer.look(n, row, rows[3], rows[4]);
        std::fill_n(rows[2], width, is_still);
        viewer.hide(0, n, row, rows[2]);
        for_row(
            width,
            [light = steps[n].light](float& seen, float& predicted, float count, float mean,
                                     float known, float back, float shows) {
              const float weight = light * known * shows * (1 - back);
              seen += weight * count;
              predicted += weight * mean;
            },
            sums[0][y], sums[1][y], rows[3], rows[0], rows[1], rows[2], rows[4]);
      }
    }
  });
  return sums;
}

/// `seen` over `predicted`. Where they hold few photons, it is that of the region round about.
/// `enough` is the value of `predicted` that counts as much as that region does.
Plane ratio_of(Plane seen, Plane predicted, float enough) {
  seen.extend();
  predicted.extend();
  const std::size_t side = std::max(seen.height(), seen.width());
  Plane wide(seen.height(), seen.width());
  wide.fill(1);
  if (side > 2) {
    wide =
        doubled(ratio_of(halved(seen), halved(predicted), enough / 4), seen.height(), seen.width());
  }
  if (side > cells_across * 3 / 2) return wide;
  for_pixels(
      [enough](float& to, float own, float mean) {
        to = std::clamp((own + enough * to) / (positive(mean) + enough), 0.5F, 2.0F);
      },
      wide, smoothed(seen), smoothed(predicted));
  wide.extend();
  return wide;
}

}  // namespace

Plane find_shading(const Sprites& sprites, int threads) {
  // So many photons tell a factor to a tenth.
  constexpr float photons = 100;
  auto [seen, predicted] = seen_and_predicted(sprites, threads);
  for (std::size_t level = sprites.level + 1; level < step_levels; ++level) {
    for (Plane* plane : {&seen, &predicted}) {
      plane->extend();
      *plane = halved(*plane);
    }
  }
  Plane found = ratio_of(seen, predicted, photons * Steps::noise(step_levels - 1));
  for_pixels(
      [](float& to, float weight, float factor) { to = weight * (factor - 1) * (factor - 1); },
      seen, predicted, found);
  const float least = sprites.steps->shading().empty() ? least_shading : least_shading / 2;
  return mean_of(seen) > least * least * mean_of(predicted) ? found : Plane();
}

}  // namespace qishdr::detail
