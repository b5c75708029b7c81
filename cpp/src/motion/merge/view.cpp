#include "motion/merge/view.hpp"

#include <cmath>

namespace qishdr::detail {

void View::add(const Affine& camera, float frames) {
  const auto width = static_cast<int>(frames_.width());
  const Shift middle =
      Shift{static_cast<float>(width), static_cast<float>(frames_.height())} * 0.5F;
  const Shift step = camera.across * (1.0F / node_spacing) + Shift{1, 0};
  for_rows(frames_, [=, this](std::size_t begin, std::size_t end) {
    for (std::size_t y = begin; y < end; ++y) {
      const float down = static_cast<float>(y) + 0.5F;
      const Shift start = camera.at(down / node_spacing, 0) + Shift{0, down} - middle;
      float* row = frames_[y];
      for (int x = 0; x < width; ++x) {
        const Shift place = start + step * (static_cast<float>(x) + 0.5F);
        const float beyond = positive(std::abs(place.x) - middle.x + 0.5F) +
                             positive(std::abs(place.y) - middle.y + 0.5F);
        row[x] += frames * positive(1 - beyond);
      }
    }
  });
}

Plane View::used_share(const Merge& merge) const {
  Plane share = merge.coarse_frames();
  for_pixels([](float& to, float all) { to /= all + 1e-3F; }, share, frames_);
  return share;
}

Plane followed_from(Plane used, const Plane& kept) {
  for_pixels([](float& to, float own) { to = followed_at(to, own); }, used, kept);
  return used;
}

}  // namespace qishdr::detail
