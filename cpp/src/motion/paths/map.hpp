// Affine maps of the image, in coarse pixels from its top left corner.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "motion/image/flow.hpp"

namespace qishdr::detail {

/// Takes (x, y) to (v[0] + v[1] x + v[2] y, v[3] + v[4] x + v[5] y). That is either a new place or,
/// in a field, a shift or a velocity.
struct Map {
  std::array<double, 6> v = {};

  static Map identity() { return {{0, 1, 0, 0, 0, 1}}; }
  /// The field that has `shift` at `centre`, and changes by `across` and `down` with each pixel.
  static Map field(Shift centre, Shift shift, Shift across, Shift down) {
    return {{shift.x - across.x * centre.x - down.x * centre.y, across.x, down.x,
             shift.y - across.y * centre.x - down.y * centre.y, across.y, down.y}};
  }

  [[nodiscard]] Map shifted(Shift by) const { return *this + Map{{by.x, 0, 0, by.y, 0, 0}}; }
  Shift operator()(Shift p) const {
    return {static_cast<float>(v[0] + v[1] * p.x + v[2] * p.y),
            static_cast<float>(v[3] + v[4] * p.x + v[5] * p.y)};
  }
  Map operator+(Map other) const {
    for (std::size_t i = 0; i < v.size(); ++i) other.v[i] += v[i];
    return other;
  }
  Map operator*(double factor) const {
    Map scaled = *this;
    for (double& value : scaled.v) value *= factor;
    return scaled;
  }
  /// First `inner`, and then this.
  [[nodiscard]] Map after(const Map& inner) const {
    const auto& u = inner.v;
    return {{v[0] + v[1] * u[0] + v[2] * u[3], v[1] * u[1] + v[2] * u[4], v[1] * u[2] + v[2] * u[5],
             v[3] + v[4] * u[0] + v[5] * u[3], v[4] * u[1] + v[5] * u[4],
             v[4] * u[2] + v[5] * u[5]}};
  }
  [[nodiscard]] double determinant() const { return v[1] * v[5] - v[2] * v[4]; }
  [[nodiscard]] Map inverse() const {
    return Map{{v[2] * v[3] - v[5] * v[0], v[5], -v[2], v[4] * v[0] - v[1] * v[3], -v[4], v[1]}} *
           (1 / determinant());
  }
  /// This field, as seen from where `pose` starts.
  [[nodiscard]] Map before(const Map& pose) const {
    Map back = pose.inverse();
    back.v[0] = back.v[3] = 0;
    return back.after(after(pose));
  }
  /// Where this field of velocities takes each point in that time.
  [[nodiscard]] Map travelled(double time) const {
    // Cayley's form keeps a turn rigid, and is exact enough for a small one.
    const double change =
        std::abs(time) * (std::abs(v[1]) + std::abs(v[2]) + std::abs(v[4]) + std::abs(v[5]));
    const int halvings = change > 0.05 ? std::min(std::ilogb(change / 0.05) + 1, 12) : 0;
    const double half_step = std::ldexp(time, -1 - halvings);
    Map found = (identity() + *this * -half_step).inverse().after(identity() + *this * half_step);
    for (int n = 0; n < halvings; ++n) found = found.after(found);
    return found;
  }
};

}  // namespace qishdr::detail
