#include "motion/frames/mean_curve.hpp"

#include <algorithm>
#include <cmath>

#include "model/response.hpp"

namespace qishdr::detail {
namespace {

constexpr std::size_t curve_steps = 4096;

}  // namespace

MeanCurve::MeanCurve(const Sensor& sensor, double seconds) {
  const Response response(sensor, seconds);
  unit_ = std::min(response.knee() + 8 * response.knee_width(), response.blind()) / curve_steps /
          curve_steps;
  top_ = response.blind_mean();
  for (std::size_t i = 0; i <= curve_steps; ++i) {
    means_.push_back(response.max_count() - response.at(node(i)).deficit);
  }
}

double MeanCurve::mean_at(double theta) const {
  theta = std::min(theta, node(curve_steps));
  const auto i =
      std::min(static_cast<std::size_t>(std::sqrt(std::max(theta, 0.0) / unit_)), curve_steps - 1);
  return std::lerp(means_[i], means_[i + 1], (theta - node(i)) / (node(i + 1) - node(i)));
}

double MeanCurve::theta_at(double mean) const {
  const auto above = std::upper_bound(means_.begin() + 1, means_.end() - 1, mean);
  const auto i = static_cast<std::size_t>(above - means_.begin());
  const double step = node(i) - node(i - 1);
  return node(i) - (above[0] - mean) * step / std::max(above[0] - above[-1], 1e-7 * step);
}

}  // namespace qishdr::detail
