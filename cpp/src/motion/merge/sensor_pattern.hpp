// What the calibration maps mean for the coarse images on which motion is measured.
#pragma once

#include <memory>
#include <vector>

#include "motion/frames/mean_curve.hpp"
#include "motion/merge/merge.hpp"

namespace qishdr::detail {

/// Gains stay with the sensor, so they would anchor the motion, and make moved frames misfit. The
/// result keeps the counts as they are; only the coarse images are made even.
class SensorPattern {
 public:
  SensorPattern(const BundleReader& reader, const Timeline& timeline);

  /// Turns one colour's coarse sums into those of a sensor whose gains are all 1.
  void flatten(Plane& sums, float frames, std::size_t exposure, std::size_t colour) const;
  /// The coarse form of a fine merge, flattened. It extends the planes that it reads.
  [[nodiscard]] Merge coarsened(Merge& fine, int threads) const;
  /// Turns the variance of an even sensor's frame into that of a flattened one.
  void adjust(Plane& variance, const Plane& mean, std::size_t exposure, std::size_t colour) const;

 private:
  [[nodiscard]] float flattened(float mean, float gain, std::size_t exposure) const;

  std::size_t colours_;
  float max_count_;
  /// For each exposure, if there are gains.
  std::vector<std::shared_ptr<const MeanCurve>> curves_;
  std::vector<double> dark_thetas_;
  /// As the reader's, but coarse.
  std::vector<Plane> gains_;
  std::vector<Plane> dark_noise_;
};

}  // namespace qishdr::detail
