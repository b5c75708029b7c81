// What the options ask of a grid that is finer than the sensor's pixels.
#pragma once

#include <optional>
#include <vector>

#include "motion/frames/bundles.hpp"
#include "motion/image/flow.hpp"

namespace qishdr::detail {

struct Magnification {
  /// The cells to a side of the sensor's pixels. 0 stands for no grid.
  std::size_t scale = 0;
  /// Only a mosaic has one.
  std::optional<Bayer> pattern = std::nullopt;

  /// At a scale of 1, only a mosaic needs a grid.
  static Magnification of(const motion::Options& options) {
    if (options.scale <= (options.processing.mosaic ? 0 : 1)) return {};
    return {options.scale, options.processing.mosaic ? options.bayer : std::nullopt};
  }

  /// Of the image that is made from such frames.
  [[nodiscard]] Shape shape_for(Shape frames) const {
    if (scale == 0) return frames;
    return {frames.height * scale, frames.width * scale, pattern ? 3 : frames.channels};
  }

  /// The image's channel that takes one of the reader's colours.
  [[nodiscard]] std::size_t channel_of(std::size_t colour) const {
    if (!pattern) return colour;
    const std::size_t from_red = colour ^ static_cast<std::size_t>(*pattern);
    return from_red / 2 + from_red % 2;
  }

  /// The reverse. A mosaic's green has two.
  [[nodiscard]] std::vector<std::size_t> colours_of(std::size_t channel) const {
    if (!pattern) return {channel};
    std::vector<std::size_t> found;
    for (std::size_t colour = 0; colour < 4; ++colour) {
      if (channel_of(colour) == channel) found.push_back(colour);
    }
    return found;
  }
};

/// A mosaic's colours lie a quarter of a pixel from the middle of the planes' pixels.
inline Shift offset_of(std::size_t colour, const Colours& colours) {
  if (colours.period == 1) return {};
  return {colour % 2 == 0 ? -0.25F : 0.25F, colour < 2 ? -0.25F : 0.25F};
}

}  // namespace qishdr::detail
