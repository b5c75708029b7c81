// The scale on which flux is interpolated.
#pragma once

#include <algorithm>
#include <cmath>

namespace qishdr::detail {

/// A tone is nearly the logarithm of the flux, so that a lamp does not flood the shadow beside it.
/// Below `knee`, where noise can make flux negative, it is linear. It is asinh(flux / knee), with a
/// 32nd root in the logarithm's place, since roots are vectorised.
struct Tones {
  float knee;

  [[nodiscard]] float of(float flux) const {
    const float size = std::min(std::abs(flux) / knee, 1e15F);
    float root = size + std::sqrt(size * size + 1);
    for (int n = 0; n < 5; ++n) root = std::sqrt(root);
    return std::copysign(32 * (root - 1), flux);
  }

  [[nodiscard]] float flux(float tone) const { return knee * knees(tone); }

  /// How far a tone moves when its flux grows by a small share of hypot(flux, knee).
  [[nodiscard]] static float per_residual(float tone) { return 1 + std::abs(tone) / 32; }

  /// The flux over the knee.
  [[nodiscard]] static float knees(float tone) {
    float power = 1 + std::abs(tone) / 32;
    for (int n = 0; n < 5; ++n) power *= power;
    return std::copysign(0.5F * (power - 1 / power), tone);
  }
};

}  // namespace qishdr::detail
