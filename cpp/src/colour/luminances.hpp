// An image of flux, as the tone maps see it.
#pragma once

#include "kernels/kernels.hpp"
#include "runtime/strides.hpp"

namespace qishdr::detail {

struct Luminances {
  Luminances(ImageView<const float> view, Shape image)
      : flux("flux", view, image),
        colour(image.channels == 3),
        shape{image.height, image.width, colour ? 1 : image.channels} {}

  /// The samples of the luminance at a row-major index.
  [[nodiscard]] const float* at(std::size_t index) const {
    return flux.at<const float>(colour ? 3 * index : index);
  }

  [[nodiscard]] ToneSpan row(std::size_t y, float toe) const {
    return {at(y * shape.row_size()), shape.row_size(), colour, toe};
  }

  Rows flux;
  bool colour;
  /// That of the luminances, so one channel for colour.
  Shape shape;
};

}  // namespace qishdr::detail
