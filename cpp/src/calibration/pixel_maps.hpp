// What a Calibration holds.
#pragma once

#include <vector>

#include "calibration/bad_pixels.hpp"
#include "kernels/kernels.hpp"
#include "qishdr/processing.hpp"

namespace qishdr::detail {

/// Each map is dense, or empty.
struct PixelMaps {
  /// The maps of `processing`, checked against the image; null if it has none.
  static const PixelMaps* of(const Processing& processing, Shape image);

  [[nodiscard]] float gain_at(std::size_t sample) const { return gain.empty() ? 1 : gain[sample]; }
  [[nodiscard]] float dark_at(std::size_t sample, float uniform) const {
    return dark.empty() ? uniform : dark[sample];
  }
  [[nodiscard]] bool is_bad(std::size_t sample) const { return !bad.empty() && bad[sample] != 0; }

  /// For a span of samples from `first` on.
  [[nodiscard]] Correction correction(std::size_t first, float uniform_dark,
                                      float lowest_flux) const {
    return {dark.empty() ? nullptr : &dark[first], gain.empty() ? nullptr : &gain[first],
            uniform_dark, lowest_flux};
  }

  Shape shape;
  bool mosaic = false;
  std::vector<float> dark;
  std::vector<float> gain;
  std::vector<std::uint8_t> bad;
  BadPixels bad_pixels;
};

}  // namespace qishdr::detail
