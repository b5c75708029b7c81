#include "motion/paths/sprites.hpp"

#include <algorithm>
#include <utility>

#include "kernels/kernels.hpp"

namespace qishdr::detail {

Box Box::widened(std::size_t margin, const Plane& image) const {
  return {top - std::min(top, margin), left - std::min(left, margin),
          std::min(bottom + margin, image.height()), std::min(right + margin, image.width())};
}

Sprite::Sprite(Path its_path, Plane its_cover)
    : path(std::move(its_path)), picture(its_cover.height(), its_cover.width()) {
  set_cover(std::move(its_cover));
}

void Sprite::set_cover(Plane plane) {
  cover = std::move(plane);
  cover.extend();
  box = {cover.height(), cover.width(), 0, 0};
  for (std::size_t y = 0; y < cover.height(); ++y) {
    for (std::size_t x = 0; x < cover.width(); ++x) {
      if (cover[y][x] == 0) continue;
      box = {std::min(box.top, y), std::min(box.left, x), y + 1, std::max(box.right, x + 1)};
    }
  }
  if (box.bottom == 0) box = {};
}

void set_level(Sprites& sprites, std::size_t level) {
  while (sprites.level != level) {
    const bool is_finer = level < sprites.level;
    const Plane blank = sprites.steps->blank(is_finer ? --sprites.level : ++sprites.level);
    const auto resized = [&](const Plane& plane) {
      return is_finer ? doubled(plane, blank.height(), blank.width()) : halved(plane);
    };
    for (Sprite& sprite : sprites.all) {
      sprite.picture = resized(sprite.picture);
      sprite.set_cover(resized(sprite.cover));
    }
  }
}

Viewer::Viewer(const Sprites& sprites)
    : sprites_(sprites), scratch_(3, (*sprites.steps)[0].levels[sprites.level].width()) {}

Line Viewer::line(const Row& row, const Map& map) const {
  const auto pixel = static_cast<float>(1U << sprites_.level);
  const Shift start = Shift{static_cast<float>(row.x) + 0.5F, static_cast<float>(row.y) + 0.5F};
  const Shift place = map(start * pixel) * (1 / pixel) - Shift{0.5F, 0.5F};
  return {place.x, place.y, static_cast<float>(map.v[1]), static_cast<float>(map.v[4]), row.size};
}

bool Viewer::sample(const Sprite& sprite, std::size_t n, const Row& row, bool with_picture) {
  if (!sprite.path.known().contains(n)) return false;
  const Map pose = row.time ? sprite.path.pose(n, *row.time) : sprite.path.pose(n);
  const Line places = line(row, pose.inverse().after(row.pose));
  const auto misses = [&](float start, float step, std::size_t first, std::size_t end) {
    const float stop = start + step * static_cast<float>(row.size);
    return std::max(start, stop) + 1 < static_cast<float>(first) ||
           std::min(start, stop) > static_cast<float>(end);
  };
  const Box& box = sprite.box;
  if (misses(places.x, places.step_x, box.left, box.right) ||
      misses(places.y, places.step_y, box.top, box.bottom)) {
    return false;
  }
  const auto sample_line = kernels().motion.sample_line;
  sample_line(sprite.cover.view(), places, scratch_[0], scratch_[2]);
  for_row(row.size, [](float& cover, float inside) { cover *= inside; }, scratch_[0], scratch_[2]);
  if (with_picture) sample_line(sprite.picture.view(), places, scratch_[1], scratch_[2]);
  return true;
}

void Viewer::look(std::size_t k, std::size_t n, const Row& row, float* counts, float* shows) {
  const Step& step = (*sprites_.steps)[n];
  kernels().motion.sample_line(step.levels[sprites_.level].view(),
                               line(row, row.pose.shifted(step.jolt)), counts, shows);
  hide(k, n, row, shows);
}

void Viewer::hide(std::size_t k, std::size_t n, const Row& row, float* shows) {
  for (const Sprite& sprite : std::span(sprites_.all).subspan(k + 1)) {
    if (!sample(sprite, n, row, false)) continue;
    // A rim is known only to a pixel or so, and a doubtful count is better left out.
    for_row(
        row.size, [](float& to, float cover) { to *= positive(1 - 1.5F * cover); }, shows,
        scratch_[0]);
  }
}

void Viewer::predict(std::size_t count, std::size_t n, const Row& row, float* counts,
                     float* known) {
  const Sprite& back = sprites_.all[0];
  if (back.path.known().contains(n)) {
    const Line places = line(row, back.path.pose(n).inverse().after(row.pose));
    kernels().motion.sample_line(back.picture.view(), places, counts, known);
  } else {
    std::fill_n(counts, row.size, 0.0F);
    std::fill_n(known, row.size, 0.0F);
  }
  for (const Sprite& sprite : std::span(sprites_.all).subspan(1, count - 1)) {
    if (!sample(sprite, n, row, true)) continue;
    for_row(
        row.size,
        [](float& to, float& sure, float cover, float picture) {
          sure += cover * (1 - sure);
          to += cover / (sure + 1e-6F) * (picture - to);
        },
        counts, known, scratch_[0], scratch_[1]);
  }
}

}  // namespace qishdr::detail
