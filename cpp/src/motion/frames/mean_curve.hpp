// A frame's mean at any theta, and its inverse, quickly.
#pragma once

#include <vector>

#include "qishdr/sensor.hpp"

namespace qishdr::detail {

/// Both run on as a line below a theta of 0.
class MeanCurve {
 public:
  MeanCurve(const Sensor& sensor, double seconds);

  [[nodiscard]] double mean_at(double theta) const;
  [[nodiscard]] double theta_at(double mean) const;
  /// The mean of a pixel that is saturated.
  [[nodiscard]] double top() const { return top_; }

 private:
  [[nodiscard]] double node(std::size_t i) const { return unit_ * static_cast<double>(i * i); }

  /// The nodes lie at the squares of whole numbers times this, since a dead time bends the curve
  /// long before it ends.
  double unit_;
  double top_;
  std::vector<double> means_;
};

}  // namespace qishdr::detail
