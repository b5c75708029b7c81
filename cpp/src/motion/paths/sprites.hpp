// A scene as flat pictures, each on a path of its own, that hide those behind them.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "motion/paths/path.hpp"

namespace qishdr::detail {

/// Pixels of one level.
struct Box {
  std::size_t top = 0, left = 0, bottom = 0, right = 0;

  [[nodiscard]] std::size_t width() const { return right - left; }
  [[nodiscard]] std::size_t height() const { return bottom - top; }
  /// With that many more pixels on each side, as far as `image` has them.
  [[nodiscard]] Box widened(std::size_t margin, const Plane& image) const;
};

/// Its planes show the instant, at one level of the steps, and are extended.
struct Sprite {
  /// It has no picture yet.
  Sprite(Path its_path, Plane its_cover);
  void set_cover(Plane plane);
  [[nodiscard]] bool is_empty() const { return box.width() == 0 || area() < 4; }
  /// In pixels.
  [[nodiscard]] double area() const {
    return mean_of(cover) * static_cast<double>(cover.height() * cover.width());
  }

  Path path;
  Plane picture;
  /// From 0 to 1, where it hides what is behind it.
  Plane cover;
  /// Holds all of the cover.
  Box box;
};

/// From the back to the front. The first covers everything.
struct Sprites {
  const Steps* steps;
  std::size_t level;
  std::vector<Sprite> all;
};

/// Resizes their pictures and covers.
void set_level(Sprites& sprites, std::size_t level);

/// `size` pixels of row `y` from column `x` on, and the map that takes them into a step.
struct Row {
  std::size_t y, x, size;
  Map pose;
  /// If it is not the step's own.
  std::optional<double> time = std::nullopt;
};

/// Looks along rows. Each thread needs its own. What it writes needs the margin of a plane.
class Viewer {
 public:
  explicit Viewer(const Sprites& sprites);

  /// The counts of step n, and how far sprite k shows there: in view, and behind no other.
  void look(std::size_t k, std::size_t n, const Row& row, float* counts, float* shows);
  /// The same, where nothing can be in the way.
  void look(std::size_t n, const Row& row, float* counts, float* shows) {
    look(sprites_.all.size() - 1, n, row, counts, shows);
  }
  /// Multiplies `shows` by how far no sprite in front of sprite k is in the way.
  void hide(std::size_t k, std::size_t n, const Row& row, float* shows);
  /// What the first `count` sprites predict for step n, and how far they know.
  void predict(std::size_t count, std::size_t n, const Row& row, float* counts, float* known);

 private:
  [[nodiscard]] Line line(const Row& row, const Map& map) const;
  /// Leaves the sprite's cover, and perhaps its picture, in `scratch_`. False if the row misses it.
  bool sample(const Sprite& sprite, std::size_t n, const Row& row, bool with_picture);

  const Sprites& sprites_;
  Plane scratch_;
};

}  // namespace qishdr::detail
