// Takes a sensor's pattern of dark rates out of the sums of one exposure.
#pragma once

#include <span>
#include <vector>

#include "calibration/pixel_maps.hpp"
#include "motion/frames/mean_curve.hpp"

namespace qishdr::detail {

/// Turns a pixel's sum into that of a pixel with the usual dark rate.
class DarkCorrection {
 public:
  DarkCorrection(const Sensor& sensor, const PixelMaps& maps, Shape shape, double usual_rate,
                 double seconds);

  void apply(std::span<float> sums, float frames) const;
  /// The variance that each pixel's own dark counts add to a corrected frame. With one bit, it is
  /// the variance for each miss.
  [[nodiscard]] const std::vector<float>& noise() const { return noise_; }

 private:
  Shape shape_;
  MeanCurve curve_;
  double max_count_;
  /// With one bit, the factor on the misses. With more, the pixel's theta above the usual.
  std::vector<float> changes_;
  std::vector<float> noise_;
  /// Pixels that dark counts alone nearly fill.
  BadPixels blinded_;
};

}  // namespace qishdr::detail
