// A rectangle of a still view, as footage of its own.
#pragma once

#include <array>
#include <vector>

#include "motion/merge/footage.hpp"

namespace qishdr::detail {

class Crop {
 public:
  /// False if so many of its pixels are bad that a colour could have none left.
  static bool is_possible(const Footage& whole, const Region& region);

  /// `whole` must outlive it. The region's left edge is a multiple of 8.
  Crop(const Footage& whole, const Region& region);
  Crop(const Crop&) = delete;
  Crop& operator=(const Crop&) = delete;

  [[nodiscard]] Footage& footage() { return footage_; }

 private:
  FramesView read(std::size_t first, std::size_t count);
  /// Points the view at a copy of some of its frames.
  void close_up(FramesView& frames);
  [[nodiscard]] Processing processing() const;

  const Footage& whole_;
  /// In the frames' own pixels, which in a mosaic are half the size of the planes'.
  Region area_;
  Shape shape_;
  /// The gains and offsets of analogue frames. Their read noise is the calibration's.
  std::array<std::vector<float>, 2> analogue_maps_;
  /// Floats are aligned for any sample.
  std::vector<float> copies_;
  Processing processing_;
  Footage footage_;
};

}  // namespace qishdr::detail
