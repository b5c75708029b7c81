#include "motion/paths/growth.hpp"

#include <algorithm>
#include <cmath>

#include "motion/paths/fitting.hpp"

namespace qishdr::detail {
namespace {

/// A path ends where steps gain less than this share of what they usually do.
constexpr double fading_gain = 0.15;
/// It is given up when it has been cut back this many times.
constexpr int most_setbacks = 3;

/// The steps round the anchor in which the sprite still shows.
StepRange lasting(const std::vector<double>& gains, const Steps& steps, StepRange before,
                  StepRange now) {
  double usual = 0;
  double light = 0;
  for (std::size_t n = before.first; n < before.end; ++n) {
    usual += gains[n];
    light += steps[n].light;
  }
  const auto worth = [&](std::size_t n) {
    // A dim step cannot show much, and is given the benefit of the doubt.
    const double expected = usual / light * std::min(steps[n].light, 1.0F);
    return gains[n] - fading_gain * expected +
           1.5 * std::sqrt(std::max(expected, 0.0) / static_cast<double>(before.size()));
  };
  const auto reach = [&](std::size_t start, std::ptrdiff_t direction, std::size_t most) {
    std::size_t best = 0;
    double sum = 0;
    double highest = 0;
    for (std::size_t i = 1; i <= most; ++i) {
      sum += worth(start + i * static_cast<std::size_t>(direction));
      if (sum < highest) continue;
      highest = sum;
      best = i;
    }
    return best;
  };
  return {before.first - reach(before.first, -1, before.first - now.first),
          before.end + reach(before.end - 1, 1, now.end - before.end)};
}

/// Lets the cover of sprite k grow, and returns what each step gains.
std::vector<double> spread(Sprites& sprites, std::size_t k, int threads) {
  // What is behind has been smeared with this sprite, and would lose even where it is right.
  paint_behind(sprites, k, threads);
  const Box& box = sprites.all[k].box;
  return paint_and_outline(sprites, k, std::max<std::size_t>(box.width() / 3, 6), threads);
}

void coarsen_if_large(Sprites& sprites, std::size_t k) {
  if (sprites.all[k].area() > large_area)
    set_level(sprites, std::min(sprites.level + 1, step_levels - 1));
}

}  // namespace

bool grow(Sprites& sprites, int threads) {
  const std::size_t k = sprites.all.size() - 1;
  for (int round = 0; round < 6; ++round) {
    if (round < 2) {
      paint(sprites, k, threads);
    } else {
      spread(sprites, k, threads);
    }
    if (sprites.all[k].is_empty()) return false;
    steer(sprites, k, threads);
    coarsen_if_large(sprites, k);
  }
  return lengthen(sprites, k, threads);
}

bool lengthen(Sprites& sprites, std::size_t k, int threads) {
  Path& path = sprites.all[k].path;
  const Steps& steps = *sprites.steps;
  for (int setbacks = 0; path.known().size() < steps.size() && setbacks < most_setbacks;) {
    const StepRange before = path.known();
    const std::size_t more = std::max<std::size_t>(before.size() / 4, 2);
    const StepRange wanted = before.widened(more, steps.size());
    path.set_known(wanted);
    if (!path.is_sound()) {
      path.set_known(before);
      break;
    }
    // The new steps are first steered to the picture of the old, which they have not blurred.
    steer(sprites, k, threads);
    paint(sprites, k, threads);
    steer(sprites, k, threads);
    if (k == 0) continue;
    const StepRange kept = lasting(spread(sprites, k, threads), steps, before, wanted);
    if (sprites.all[k].is_empty()) return false;
    path.set_known(kept);
    coarsen_if_large(sprites, k);
    // One side may end long before the other.
    if (kept.size() < before.size() + std::min(more * 3 / 4 + 1, wanted.size() - before.size()))
      ++setbacks;
  }
  return true;
}

}  // namespace qishdr::detail
