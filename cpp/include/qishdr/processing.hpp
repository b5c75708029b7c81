// What Fusion::fuse can do beyond weighing the brackets.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>

#include "qishdr/calibration.hpp"

namespace qishdr {

enum class Denoise : std::uint8_t {
  none,
  /// Fuse, stabilise the variance, denoise, and invert without bias. Method::snr, unless it has
  /// `iterations` or a `start`, takes Method::mle's estimate for this.
  fused,
  /// The paper's pipeline: stabilise, denoise and invert each bracket's sum, then fuse.
  brackets,
};

/// Removes white Gaussian noise of standard deviation `sigma` from one dense plane, in place.
/// It is called on the thread that called fuse, and may throw.
using Denoiser =
    std::function<void(float* plane, std::size_t height, std::size_t width, float sigma)>;

struct Processing {
  Denoise denoise = Denoise::none;
  /// The sigma that the denoiser is given, from 0.01 to 100. The true one is 1.
  float strength = 1;
  /// Takes each colour whole, in place of the built-in denoiser.
  Denoiser denoiser = nullptr;
  /// The image is one channel under a 2 x 2 colour filter, whose colours must not be mixed.
  bool mosaic = false;
  /// Applied before denoising.
  std::optional<Calibration> calibration = std::nullopt;
};

}  // namespace qishdr
