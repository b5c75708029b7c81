// What a Calibration holds.
#pragma once

#include <memory>
#include <vector>

#include "calibration/bad_pixels.hpp"
#include "kernels/kernels.hpp"
#include "qishdr/processing.hpp"

namespace qishdr::detail {

class NoisePattern;

/// A copy of the gain and offset of samples that were rounded. A map is dense, or empty.
struct Converter {
  /// It points into this.
  [[nodiscard]] Analogue view() const {
    return {.gain = gain,
            .offset = offset,
            .gain_map = gains.empty() ? nullptr : gains.data(),
            .offset_map = offsets.empty() ? nullptr : offsets.data()};
  }

  double gain;
  double offset;
  std::vector<float> gains;
  std::vector<float> offsets;
};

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

  Shape shape = {};
  bool mosaic = false;
  std::vector<float> dark = {};
  std::vector<float> gain = {};
  std::vector<std::uint8_t> bad = {};
  BadPixels bad_pixels = {};
  std::vector<float> read_noise = {};
  std::optional<Converter> rounded_from = std::nullopt;
  /// That of the last sensor. NoisePattern::of keeps it, under cache_mutex().
  mutable std::shared_ptr<const NoisePattern> pattern = nullptr;
};

/// Null if `processing` has no map of read noise.
inline const float* noise_map_of(const Processing& processing, Shape image) {
  const PixelMaps* maps = PixelMaps::of(processing, image);
  return maps != nullptr && !maps->read_noise.empty() ? maps->read_noise.data() : nullptr;
}

}  // namespace qishdr::detail
