#include "model/statistics.hpp"

#include <cmath>
#include <numbers>

namespace qishdr::detail {

double poisson(std::size_t count, double theta) {
  const auto k = static_cast<double>(count);
  if (count < 24) {
    // exp(-theta) alone underflows before the product does.
    const double half = std::exp(-theta / 2);
    double p = half;
    for (std::size_t i = 1; i <= count; ++i) p *= theta / static_cast<double>(i);
    return p * half;
  }
  // k log(theta) - theta - log(k!) cancels for large k, so expand about theta = k (Stirling).
  const double r = 1 / (k * k);
  const double stirling = (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r / 1680))) / k;
  const double excess = (theta - k) / k;
  return std::exp(k * (std::log1p(excess) - excess) - stirling) /
         std::sqrt(2 * std::numbers::pi * k);
}

double noise_tail(double x, double sigma) {
  if (sigma == 0) return x <= 0 ? 1 : 0;
  return std::erfc(x / (sigma * std::numbers::sqrt2)) / 2;
}

}  // namespace qishdr::detail
