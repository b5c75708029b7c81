// From a Bayer mosaic of flux to red, green and blue, and from the sensor's colours to true ones.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "qishdr/export.h"
#include "qishdr/views.hpp"

namespace qishdr {

/// The colours of the first two pixels of the first two rows.
enum class Bayer : std::uint8_t { rggb, grbg, gbrg, bggr };

/// Interpolates in linear light, along edges. `shape` is the mosaic's, and `rgb` has three
/// channels. Each colour is first multiplied by its `white_balance`. No value comes out below the
/// nearby samples of its colour, so lamps have no dark rings.
QISHDR_API void demosaic(ImageView<const float> mosaic, Shape shape, Bayer pattern,
                         ImageView<float> rgb, std::array<float, 3> white_balance = {1, 1, 1},
                         int threads = 0);

struct ColourConversion {
  /// The factors for red, green and blue, which come first.
  std::array<float, 3> white_balance = {1, 1, 1};
  /// Row by row: each row makes one colour of the result from those three.
  std::optional<std::array<float, 9>> matrix = std::nullopt;
};

/// Converts images of three channels in place. Each of them may be null. A matrix would tint a lamp
/// that has filled the sensor, so the colours that are `saturated` are first raised towards white.
QISHDR_API void convert_colour(ImageView<float> flux, ImageView<float> sigma,
                               ImageView<const std::uint8_t> saturated, Shape shape,
                               const ColourConversion& conversion, int threads = 0);

}  // namespace qishdr
