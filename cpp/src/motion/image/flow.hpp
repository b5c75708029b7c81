// Where each pixel of the result lies in a slice of frames.
//
// Motion is measured at half the resolution of the planes. Distances are in those coarse pixels.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "motion/image/plane.hpp"

namespace qishdr::detail {

/// Coarse pixels from one node of the flow to the next. The first is half a pixel before the image.
inline constexpr std::size_t node_spacing = patch_side / 2;

struct Shift {
  float x = 0;
  float y = 0;

  Shift operator+(Shift other) const { return {x + other.x, y + other.y}; }
  Shift operator-(Shift other) const { return {x - other.x, y - other.y}; }
  Shift operator*(float factor) const { return {x * factor, y * factor}; }
  [[nodiscard]] float dot(Shift other) const { return x * other.x + y * other.y; }
  [[nodiscard]] float square() const { return dot(*this); }
};

/// The inverse of a shift's covariance.
struct Information {
  float xx = 0;
  float xy = 0;
  float yy = 0;

  Shift operator*(Shift s) const { return {xx * s.x + xy * s.y, xy * s.x + yy * s.y}; }
  void add(const Information& other, float factor) {
    xx += factor * other.xx;
    xy += factor * other.xy;
    yy += factor * other.yy;
  }
  /// The shift d for which (this + damping) d = pull.
  [[nodiscard]] Shift solve(Shift pull, float damping) const {
    damping += 1e-4F * (xx + yy);
    const float a = xx + damping;
    const float b = yy + damping;
    return Shift{b * pull.x - xy * pull.y, a * pull.y - xy * pull.x} * (1 / (a * b - xy * xy));
  }
};

/// The shift at the first node, and its change from each node to the next.
struct Affine {
  Shift origin;
  Shift across;
  Shift down;

  [[nodiscard]] Shift at(float row, float column) const {
    return origin + down * row + across * column;
  }
  void add(const Affine& other, float factor) {
    origin = origin + other.origin * factor;
    across = across + other.across * factor;
    down = down + other.down * factor;
  }
};

/// The camera's motion, plus each node's own.
struct Flow {
  Flow() = default;
  /// No motion, for a coarse image of that size.
  Flow(std::size_t height, std::size_t width);

  [[nodiscard]] std::size_t rows() const { return x.height(); }
  [[nodiscard]] std::size_t columns() const { return x.width(); }
  [[nodiscard]] Shift own(std::size_t row, std::size_t column) const {
    return {x[row][column], y[row][column]};
  }
  void set_own(std::size_t row, std::size_t column, Shift shift) {
    x[row][column] = shift.x;
    y[row][column] = shift.y;
  }
  [[nodiscard]] Shift at(std::size_t row, std::size_t column) const {
    return camera.at(static_cast<float>(row), static_cast<float>(column)) + own(row, column);
  }
  /// How far the camera has moved the middle of the image.
  [[nodiscard]] Shift centre() const {
    return camera.at(0.5F * float(rows()), 0.5F * float(columns()));
  }
  /// this += factor x other
  void add(const Flow& other, float factor);
  void scale(float factor) { add(Flow(*this), factor - 1); }
  /// Moves `part` from the nodes' own motion to the camera's, which leaves their sum as it is.
  void move_to_camera(const Affine& part);
  /// The distance that this share of the nodes do not exceed.
  [[nodiscard]] float quantile(double share) const;

  Affine camera;
  Plane x;
  Plane y;
};

/// At the rim of an object, the blend of the nodes round a pixel is the motion of neither side.
/// Such a coarse pixel follows one node.
struct Follower {
  std::uint32_t column;
  std::uint32_t node_row;
  std::uint32_t node_column;
};
/// For each coarse row, or none at all.
using Followers = std::vector<std::vector<Follower>>;

/// The places of one row of pixels.
class RowPlaces {
 public:
  /// `zoom` is 1 for coarse pixels and 2 for the planes' own.
  RowPlaces(std::size_t width, std::size_t zoom);
  /// Valid until the next call.
  Places of(const Flow& flow, const Followers& followers, std::size_t y);
  /// The same, if the nodes have no motion of their own.
  Places of(const Affine& camera, std::size_t y);

 private:
  /// The place of the row's first pixel, and the step to each next one.
  [[nodiscard]] std::pair<Shift, Shift> line(const Affine& camera, std::size_t y) const;

  std::size_t width_;
  std::size_t zoom_;
  std::vector<float> nodes_;
  std::vector<float> x_;
  std::vector<float> y_;
  std::vector<float> indices_;
};

}  // namespace qishdr::detail
