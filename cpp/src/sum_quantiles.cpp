#include "sum_quantiles.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace qishdr::detail {
namespace {

/// A wider distribution is a stretched copy of one this wide; skew no longer matters there.
constexpr double widest_variance = 2500;

std::vector<double> counting_quantiles(double mean, double variance) {
  const double reach = 8 * std::sqrt(variance) + 10 * std::min(variance / mean, 300.0) + 2;
  const double first = std::floor(std::max(mean - reach, 0.0));
  // Panjer's recursion covers all three families.
  const double a = 1 - mean / variance;
  const double b = mean * mean / variance;
  std::vector<double> chances = {1e-150};
  for (double k = first; k < mean + reach && a * k + b > 0; ++k) {
    chances.push_back(chances.back() * (a * k + b) / (k + 1));
  }
  std::partial_sum(chances.begin(), chances.end(), chances.begin());
  std::vector<double> quantiles(quantile_count);
  for (std::size_t i = 0, k = 0; i < quantile_count; ++i) {
    while (chances[k] < chances.back() * (static_cast<double>(i) + 0.5) / quantile_count) ++k;
    quantiles[i] = first + static_cast<double>(k);
  }
  return quantiles;
}

}  // namespace

std::vector<std::uint32_t> sum_quantiles(const Response& response, std::uint64_t frames,
                                         double theta) {
  const auto count = static_cast<double>(frames);
  const double full = count * response.max_count();
  const Statistics frame = response.at(std::min(theta, response.blind()));
  // Counting from the nearer end keeps the distribution clear of the other.
  const double level = response.dark_mean() + frame.rise;
  const bool bright = frame.deficit < level;
  const double mean = count * (bright ? frame.deficit : level);
  const double variance = count * frame.variance;

  std::vector<double> distances(quantile_count);
  if (std::min(mean, variance) > 1e-9) {
    const double stretch = std::sqrt(std::max(variance / widest_variance, 1.0));
    distances = counting_quantiles(mean / stretch, variance / stretch / stretch);
    for (double& distance : distances) distance = std::min(std::round(distance * stretch), full);
  }
  std::vector<std::uint32_t> sums(quantile_count);
  std::transform(distances.begin(), distances.end(), sums.begin(), [&](double distance) {
    return static_cast<std::uint32_t>(bright ? full - distance : distance);
  });
  return sums;
}

}  // namespace qishdr::detail
