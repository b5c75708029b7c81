#include "model/sum_quantiles.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace qishdr::detail {
namespace {

/// A distribution's cumulative chances from the count `first` on, not normalised.
struct Cumulative {
  double first = 0;
  std::vector<double> chances = {1e-150};
};

Cumulative counting_distribution(double mean, double variance) {
  const double reach = 8 * std::sqrt(variance) + 20 * std::min(variance / mean, 300.0) + 2;
  Cumulative found = {.first = std::floor(std::max(mean - reach, 0.0))};
  // Panjer's recursion covers all three families.
  const double a = 1 - mean / variance;
  const double b = mean * mean / variance;
  for (auto count = static_cast<std::uint64_t>(found.first);; ++count) {
    const auto k = static_cast<double>(count);
    if (k >= mean + reach || a * k + b <= 0) break;
    found.chances.push_back(found.chances.back() * (a * k + b) / (k + 1));
  }
  std::partial_sum(found.chances.begin(), found.chances.end(), found.chances.begin());
  return found;
}

/// Above a standard deviation of `widest`, a narrower distribution is stretched, to save time. The
/// sums come in steps of up to `coarsest`, as far as their variance allows.
std::vector<std::uint32_t> quantiles(const Response& response, std::uint64_t frames, double theta,
                                     std::span<const double> chances, double widest,
                                     double coarsest) {
  const double count = static_cast<double>(frames) * response.scale();
  const double full = count * response.max_count();
  const Statistics frame = response.at(std::min(theta, response.blind()));
  // Counting from the nearer end keeps the distribution clear of the other.
  const double level = response.dark_mean() + frame.rise;
  const bool bright = frame.deficit < level;
  const double mean = count * (bright ? frame.deficit : level);
  const double variance = count * response.scale() * frame.variance;
  const double step = mean > 0 ? std::clamp(variance / mean, 1.0, coarsest) : 1;
  const double stretch = std::max(std::sqrt(variance) / widest, step);
  const Cumulative distances =
      std::min(mean, variance) > 1e-30
          ? counting_distribution(mean / stretch, variance / stretch / stretch)
          : Cumulative{};

  std::vector<std::uint32_t> sums(chances.size());
  for (std::size_t n = 0, k = 0; n < chances.size(); ++n) {
    const std::size_t i = bright ? chances.size() - 1 - n : n;
    while (distances.chances[k] < distances.chances.back() * (bright ? 1 - chances[i] : chances[i]))
      ++k;
    const double distance =
        std::min(std::round((distances.first + static_cast<double>(k)) * stretch), full);
    sums[i] = static_cast<std::uint32_t>(bright ? full - distance : distance);
  }
  return sums;
}

}  // namespace

std::vector<std::uint32_t> sum_quantiles(const Response& response, std::uint64_t frames,
                                         double theta, std::span<const double> chances) {
  return quantiles(response, frames, theta, chances, 1e5, 1);
}

std::vector<std::uint32_t> likely_sums(const Response& response, std::uint64_t frames,
                                       double theta) {
  std::vector<double> chances(likely_count);
  for (std::size_t i = 0; i < likely_count; ++i)
    chances[i] = (static_cast<double>(i) + 0.5) / likely_count;
  // Soft counts are nearly whole, so a sum of few photons is often none at all.
  return quantiles(response, frames, theta, chances, 50, response.scale());
}

// The steps are powers of one number, which makes a Korobov lattice.
std::vector<std::uint32_t> paired(const std::vector<std::uint32_t>& sums, std::size_t m) {
  std::size_t step = 1;
  for (std::size_t n = 0; n < m; ++n) step = step * 753 % likely_count;
  std::vector<std::uint32_t> ordered(likely_count);
  for (std::size_t i = 0; i < likely_count; ++i)
    ordered[i] = sums[(i * step + step / 2) % likely_count];
  return ordered;
}

}  // namespace qishdr::detail
