#include "motion/paths/outline.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace qishdr::detail {
namespace {

/// Gains are limited to about this. A strong one must not outvote its neighbours, or the rim would
/// move to the weaker side.
constexpr float most_gain = 10;
/// What a sprite's picture gains by fitting its own noise.
constexpr float noise_gain = 0.25F;
/// How far a gain of 1 moves the cover, and how strongly a pixel follows those round it.
constexpr float per_gain = 0.125F;
constexpr float cohesion = 2;

}  // namespace

// This is the mean field of an Ising model, solved from coarse to fine. With each halving, a pixel
// holds four times the evidence but has only twice the rim.
Plane outline(Plane gains) {
  for_pixels(
      [](float& value) {
        value -= noise_gain;
        value = per_gain * value / std::sqrt(1 + value * value / (most_gain * most_gain));
      },
      gains);
  gains.extend();
  std::vector<Plane> pulls;
  pulls.push_back(std::move(gains));
  while (pulls.size() < 4 && std::min(pulls.back().height(), pulls.back().width()) >= 12) {
    pulls.push_back(halved(pulls.back(), 2));
  }
  Plane cover(pulls.back().height(), pulls.back().width());
  cover.fill(0.5F);
  cover.extend();
  for (; !pulls.empty(); pulls.pop_back()) {
    const Plane& pull = pulls.back();
    if (cover.width() != pull.width()) cover = doubled(cover, pull.height(), pull.width());
    for (int sweep = 0; sweep < 5; ++sweep) {
      cover = smoothed(cover);
      for_pixels(
          [](float& to, float own) {
            to = 1 - positive(1 - positive(0.5F + own + cohesion * (to - 0.5F)));
          },
          cover, pull);
      cover.extend();
    }
  }
  return cover;
}

}  // namespace qishdr::detail
