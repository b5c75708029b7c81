#include "model/dead_time.hpp"

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <numbers>

namespace qishdr::detail {
namespace {

/// `coefficients` start with the highest power.
double polynomial(double x, std::initializer_list<double> coefficients) {
  double value = 0;
  for (const double coefficient : coefficients) value = value * x + coefficient;
  return value;
}

/// Temme's uniform expansion (DLMF 8.12), for n of 500 or more and x within a quarter of n.
double gamma_tail_near_middle(double n, double x, bool lower) {
  const double excess = (x - n) / n;
  const double half_square = std::max(excess - std::log1p(excess), 0.0);
  // Next to 0, that difference would cancel.
  const double eta = std::abs(excess) < 1e-4 ? excess * polynomial(excess, {7.0 / 36, -1.0 / 3, 1})
                                             : std::copysign(std::sqrt(2 * half_square), excess);
  const double c0 = polynomial(eta, {-571.0 / 261273600, 1.0 / 25515, -139.0 / 777600, 1.0 / 2835,
                                     1.0 / 864, -2.0 / 135, 1.0 / 12, -1.0 / 3});
  const double c1 = polynomial(eta, {1.0 / 4860, -77.0 / 77760, 1.0 / 378, -1.0 / 288, -1.0 / 540});
  const double c2 = polynomial(eta, {1.0 / 1296, -139.0 / 51840, 25.0 / 6048});
  const double rest =
      std::exp(-n * half_square) / std::sqrt(2 * std::numbers::pi * n) * (c0 + (c1 + c2 / n) / n);
  const double sign = lower ? -1 : 1;
  return std::erfc(sign * eta * std::sqrt(n / 2)) / 2 + sign * rest;
}

/// P(n, x) if `lower`, and otherwise 1 - P(n, x). It must be the side that is below about a half.
/// `density` is Poisson(n - 1; x).
double gamma_tail(double n, double x, double density, bool lower) {
  if (density == 0) return 0;
  if (n >= 500 && std::abs(x - n) < 0.25 * n) return gamma_tail_near_middle(n, x, lower);
  double term = lower ? x / n : 1;
  double sum = 0;
  for (int k = 1; term > 1e-16 * sum; ++k) {
    sum += term;
    term *= lower ? x / (n + k) : (n - k) / x;
  }
  return sum * density;
}

}  // namespace

DeadTime::DeadTime(double dead_time, double seconds, std::uint32_t counter_limit)
    : share_(dead_time / seconds) {
  // A frame of whole dead times must not gain a count from the rounding of their ratio.
  const double fitting = std::ceil(seconds / dead_time * (1 - 1e-14));
  max_count_ = static_cast<std::uint32_t>(std::clamp<double>(fitting, 1, counter_limit));
}

Statistics DeadTime::at(double theta) const {
  theta = std::min(theta, 1e200);
  const Statistics frame = of_long_frame(theta);
  const bool forgets_start = frame.variance > 4 && share_ < 1.0 / 60;
  const bool never_fills = frame.deficit > 9 * std::sqrt(frame.variance) + 12;
  return forgets_start && never_fills ? frame : summed(theta);
}

// Renewal theory's straight lines in the length of the frame. What they leave out falls
// exponentially with both the variance and the number of dead times.
Statistics DeadTime::of_long_frame(double theta) const {
  const double ready = 1 / (1 + theta * share_);
  const double square = ready * ready;
  const double extended = theta * (1 + share_);
  const double mean = extended * ready + (square - 1) / 2;
  return {mean, max_count_ - mean,
          extended * square * ready + (1 + square * ready * (15 * ready - 16)) / 12,
          square * (1 + share_ - share_ * ready),
          square * ready * share_ * (3 * share_ * ready - 2 * (1 + share_))};
}

// Sums the tails outwards from the median count. All their terms have one sign.
Statistics DeadTime::summed(double theta) const {
  const double median = (theta * (1 + share_) + 1.0 / 3) / (1 + theta * share_);
  const auto centre = static_cast<std::int64_t>(std::min<double>(median, max_count_));
  Statistics sum;
  // The mean's distance from the centre.
  double offset = 0;
  for (const std::int64_t way : {1, -1}) {
    double first_tail = 0;
    double first_density = 0;
    for (std::int64_t n = centre + (way > 0 ? 1 : 0), step = 0; n >= 1 && n <= max_count_;
         n += way, ++step) {
      const auto count = static_cast<double>(n);
      const double open = live(count);
      const double x = theta * open;
      const double density = poisson(static_cast<std::size_t>(n - 1), x);
      const double tail = gamma_tail(count, x, density, way > 0);
      const double before = x > 0 ? density * (count - 1) / x : (n == 2 ? 1 : 0);
      offset += static_cast<double>(way) * tail;
      sum.variance += static_cast<double>(2 * step + 1) * tail;
      sum.slope += open * density;
      sum.bend += open * open * (before - density);
      first_tail = std::max(first_tail, tail);
      first_density = std::max(first_density, density);
      if (step > 0 && tail <= 1e-16 * first_tail && density <= 1e-16 * first_density) break;
    }
  }
  sum.rise = static_cast<double>(centre) + offset;
  sum.deficit = static_cast<double>(max_count_ - centre) - offset;
  sum.variance -= offset * offset;
  return sum;
}

}  // namespace qishdr::detail
