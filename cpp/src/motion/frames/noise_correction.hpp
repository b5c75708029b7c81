// Takes a sensor's pattern of read noise out of the sums of some frames.
#pragma once

#include <span>
#include <vector>

#include "noise/curves.hpp"

namespace qishdr::detail {

/// Turns a pixel's sum into that of a pixel of the usual class.
class NoiseCorrection {
 public:
  NoiseCorrection(const NoisePattern& pattern, std::uint8_t usual, Shape shape, bool mosaic);

  void apply(std::span<float> sums, float frames) const;
  /// The variance that each pixel's own noise adds to a corrected frame, as DarkCorrection::noise.
  [[nodiscard]] std::vector<float> noise() const;

 private:
  /// The mean of each sample and the eight of its colour round it, of which edges have fewer.
  [[nodiscard]] std::vector<float> local_means(std::vector<float> values) const;

  Shape shape_;
  std::size_t period_;
  float top_;
  std::shared_ptr<const ClassCurve> usual_;
  ByClass<ClassCurve> curves_;
  std::vector<PixelCurve> pixels_;
};

}  // namespace qishdr::detail
