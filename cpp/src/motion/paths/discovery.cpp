#include "motion/paths/discovery.hpp"

#include <algorithm>

#include "motion/paths/fitting.hpp"
#include "motion/paths/growth.hpp"
#include "motion/paths/seeds.hpp"
#include "motion/paths/shading.hpp"

namespace qishdr::detail {
namespace {

constexpr std::size_t most_sprites = 7;
/// The search ends when this many seeds have come to nothing.
constexpr std::size_t most_failures = 2;
/// What a sprite must explain, in variances: in all, and for each pixel that it covers.
constexpr double least_gain = 150;
constexpr double least_gain_a_pixel = 0.1;
/// The pixels by which an outline may move when it is fitted again, and after the light has
/// changed.
constexpr std::size_t usual_margin = 4;
constexpr std::size_t wide_margin = 12;

Plane whole(Plane blank) {
  blank.fill(1);
  return blank;
}

/// Fits every sprite once more, and drops those that cover nothing.
void settle(Sprites& sprites, int threads, std::size_t margin = usual_margin) {
  paint(sprites, 0, threads);
  for (std::size_t k = 1; k < sprites.all.size();) {
    paint_and_outline(sprites, k, margin, threads);
    if (!sprites.all[k].is_empty()) {
      ++k;
    } else {
      sprites.all.erase(sprites.all.begin() + static_cast<std::ptrdiff_t>(k));
    }
  }
}

void steer_all(Sprites& sprites, int threads) {
  for (std::size_t k = 0; k < sprites.all.size(); ++k) steer(sprites, k, threads);
}

/// The same sprites, with the front one moved back to place k.
Sprites moved_back(Sprites sprites, std::size_t k, int threads) {
  std::vector<Sprite>& all = sprites.all;
  std::rotate(all.begin() + static_cast<std::ptrdiff_t>(k), all.end() - 1, all.end());
  if (k == 0) {
    // What was at the back keeps only what showed of it.
    Plane rest = whole(all[0].cover);
    for (std::size_t i = 0; i < all.size(); ++i) {
      if (i != 1) for_pixels([](float& to, float cover) { to *= 1 - cover; }, rest, all[i].cover);
    }
    all[1].set_cover(std::move(rest));
    all[0].set_cover(whole(all[0].cover));
  }
  for (int round = 0; round < 2; ++round) settle(sprites, threads);
  return sprites;
}

/// Gives the front sprite the depth that explains the steps best.
void place(Sprites& sprites, int threads) {
  const Sprites in_front = sprites;
  const bool is_large = mean_of(in_front.all.back().cover) > 0.25F;
  for (std::size_t k = is_large ? 0 : 1; k + 1 < in_front.all.size(); ++k) {
    Sprites other = moved_back(in_front, k, threads);
    // Each pixel of a cover fits some noise.
    double gain = gain_over(other, sprites, threads);
    for (const Sprite& sprite : sprites.all) gain += least_gain_a_pixel * sprite.area();
    for (const Sprite& sprite : other.all) gain -= least_gain_a_pixel * sprite.area();
    if (gain > 0) sprites = std::move(other);
  }
}

/// Moves each step until it matches the mean of them all, which grows sharper as they do.
void steady(Steps& steps, Sprites& sprites, int threads) {
  const std::size_t finest = sprites.level;
  for (std::size_t level = step_levels; level-- > finest;) {
    set_level(sprites, level);
    for (int round = 0; round < (level == finest ? 4 : 12); ++round) {
      paint(sprites, 0, threads);
      steps.add_jolts(find_jolts(sprites, threads));
    }
  }
}

void take_out_shading(Steps& steps, Sprites& sprites, int threads) {
  for (int round = 0; round < 4; ++round) {
    const Plane shading = find_shading(sprites, threads);
    if (shading.empty()) return;
    steps.unshade(shading, threads);
    settle(sprites, threads, wide_margin);
    steer_all(sprites, threads);
  }
}

/// Adds a sprite that grows from the seed, if that pays.
bool adopt(Steps& steps, Sprites& sprites, Sprite seed, int threads) {
  Sprites more = sprites;
  more.all.push_back(std::move(seed));
  if (!grow(more, threads)) return false;
  const double area = more.all.back().area();
  settle(more, threads);
  Sprites before = sprites;
  set_level(before, more.level);
  if (before.level != sprites.level) settle(before, threads);
  const double gain = gain_over(more, before, threads);
  if (more.all.size() <= sprites.all.size() || gain < least_gain + least_gain_a_pixel * area)
    return false;
  place(more, threads);
  take_out_shading(steps, more, threads);
  if (more.level != sprites.level) {
    set_level(more, sprites.level);
    settle(more, threads);
  }
  for (int round = 0; round < 2; ++round) {
    steer_all(more, threads);
    settle(more, threads);
  }
  sprites = std::move(more);
  return true;
}

/// In a burst too long for the steps, it spaces them out and follows the sprites on.
void go_on(Steps& steps, Sprites& sprites, int threads) {
  // Beyond a radian from step to step, a path's turns could be miscounted.
  const auto can_go_on = [&](const Sprite& sprite) {
    const StepRange known = sprite.path.known();
    return !sprite.path.is_still() && steps.borders_on_more(known) &&
           sprite.path.turn_a_step() * Steps::spacing_factor < 1;
  };
  const std::size_t level = sprites.level;
  while (std::ranges::any_of(sprites.all, can_go_on)) {
    const std::vector<double> times = steps.space_out(threads);
    for (Sprite& sprite : sprites.all) sprite.path.resample(times);
    for (std::size_t k = 0; k < sprites.all.size(); ++k) {
      Path& path = sprites.all[k].path;
      if (path.is_still()) path = Path(steps, {0, steps.size()}, {});
      lengthen(sprites, k, threads);
    }
    set_level(sprites, level);
    settle(sprites, threads);
  }
}

}  // namespace

std::optional<Sprites> discover(Steps& steps, bool is_shaky, int threads) {
  // Small images need all their pixels.
  const Plane& quarter = steps[0].levels[1];
  const std::size_t level = std::min(quarter.height(), quarter.width()) >= 24 ? 1 : 0;
  Sprites sprites = {
      &steps, level, {{Path(steps, {0, steps.size()}, {}), whole(steps.blank(level))}}};
  if (is_shaky) steady(steps, sprites, threads);
  paint(sprites, 0, threads);
  Plane barren = steps.blank(level);
  bool is_found = is_shaky;
  for (std::size_t failures = 0, tries = 0; failures < most_failures && tries < most_sprites;
       ++tries) {
    std::optional<Sprite> seed = find_seed(sprites, barren, threads);
    if (!seed) break;
    barren.add(seed->cover, 1);
    if (adopt(steps, sprites, std::move(*seed), threads)) {
      is_found = true;
    } else {
      ++failures;
    }
  }
  if (!is_found) return std::nullopt;
  if (!is_shaky) go_on(steps, sprites, threads);
  set_level(sprites, 0);
  // Large sprites have told their paths well enough already.
  const auto is_small = [](const Sprite& sprite) { return sprite.area() < 8 * large_area; };
  if (std::ranges::any_of(sprites.all, is_small)) {
    settle(sprites, threads);
    for (std::size_t k = 0; k < sprites.all.size(); ++k) {
      if (is_small(sprites.all[k])) steer(sprites, k, threads);
    }
  }
  if (sprites.all.size() > 1) settle(sprites, threads);
  return sprites;
}

}  // namespace qishdr::detail
