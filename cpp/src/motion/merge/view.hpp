// Tells frames that were given up from those in which a pixel was out of view.
#pragma once

#include <algorithm>

#include "motion/merge/merge.hpp"

namespace qishdr::detail {

/// Below 1 where motion was not followed. `used` is the share that a pixel used of the frames that
/// had it in view, and `kept` the share that the rings let it keep. What a passing object hides for
/// half of the time counts as followed.
inline float followed_at(float used, float kept) { return smaller(used / 0.4F, kept / 0.6F); }
/// The same for each pixel.
Plane followed_from(Plane used, const Plane& kept);

/// Whether a coarse plane is below `level` in that share of an image of 256 x 384. In a larger
/// image a smaller share is enough, and in a smaller one it takes more.
inline bool is_notable(const Plane& plane, float level, float share) {
  constexpr float usual_pixels = 128 * 192;
  const auto pixels = static_cast<float>(plane.height() * plane.width());
  return share_below(plane, level) > share * std::min(std::sqrt(usual_pixels / pixels), 5.0F);
}

class View {
 public:
  explicit View(const Colours& colours) : frames_(colours.coarse_blank()) {}

  /// Counts that many frames wherever the camera's motion leaves a pixel in view.
  void add(const Affine& camera, float frames);
  /// Coarse: those frames.
  [[nodiscard]] const Plane& frames() const { return frames_; }
  /// Coarse: the share of the frames in view that a merge has used.
  [[nodiscard]] Plane used_share(const Merge& merge) const;

 private:
  Plane frames_;
};

}  // namespace qishdr::detail
