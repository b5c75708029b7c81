// From a Bayer mosaic of flux to red, green and blue.
#pragma once

#include <array>
#include <cstdint>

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

}  // namespace qishdr
