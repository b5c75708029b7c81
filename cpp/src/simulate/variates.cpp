#include "simulate/variates.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernels/xoshiro.hpp"

namespace qishdr::detail {
namespace {

double uniform(std::uint32_t* state) { return (next_random(state) + 0.5) * 0x1p-32; }

double log_factorial(double k) {
  if (k < 8) return std::log(std::tgamma(k + 1));
  return (k + 0.5) * std::log(k) - k + 0.5 * std::log(2 * std::numbers::pi) +
         (1.0 / 12 - 1 / (360 * k * k)) / k;
}

/// The time of that many photons at a rate of 1, by Marsaglia and Tsang's method (2000).
double draw_gamma(double photons, std::uint32_t* state) {
  if (photons == 1) return -std::log(uniform(state));
  const double base = photons - 1.0 / 3;
  for (;;) {
    const double z = draw_normal(state);
    const double root = 1 + z / std::sqrt(9 * base);
    if (root <= 0) continue;
    const double cube = root * root * root;
    const double u = uniform(state);
    if (u < 1 - 0.0331 * z * z * z * z ||
        std::log(u) < z * z / 2 + base * (1 - cube + std::log(cube))) {
      return base * cube;
    }
  }
}

}  // namespace

double draw_poisson(double theta, std::uint32_t* state) {
  if (theta < 10) {
    double p = std::exp(-theta);
    double rest = uniform(state);
    int k = 0;
    while (rest > p && p > 0) {
      rest -= p;
      p *= theta / ++k;
    }
    return k;
  }
  // Hörmann's transformed rejection with squeeze (1993); the constants are his.
  const double b = 0.931 + 2.53 * std::sqrt(theta);
  const double a = -0.059 + 0.02483 * b;
  for (;;) {
    const double u = uniform(state) - 0.5;
    const double v = uniform(state);
    const double edge = 0.5 - std::abs(u);
    const double k = std::floor((2 * a / edge + b) * u + theta + 0.43);
    if (edge >= 0.07 && v <= 0.9277 - 3.6224 / (b - 2)) return k;
    if (k < 0 || (edge < 0.013 && v > edge)) continue;
    const double hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b);
    if (std::log(hat) <= k * std::log(theta) - theta - log_factorial(k)) return k;
  }
}

/// Marsaglia's polar method.
double draw_normal(std::uint32_t* state) {
  for (;;) {
    const double x = 2 * uniform(state) - 1;
    const double y = 2 * uniform(state) - 1;
    const double square = x * x + y * y;
    if (square < 1) return x * std::sqrt(-2 * std::log(square) / square);
  }
}

// The count is the last n whose waits for a photon add up to no more than theta x live(n). It is
// found in leaps that nearly always fit, and by bisection within the one that does not.
std::uint32_t draw_count(const DeadTime& counter, double theta, std::uint32_t* state) {
  const auto fits = [&](double n, double waited) { return waited < theta * counter.live(n); };
  double low = 0;
  double low_wait = 0;
  double high = 0;
  double high_wait = 0;
  do {
    low = high;
    low_wait = high_wait;
    if (low == counter.max_count()) return counter.max_count();
    const double ready = 1 / (1 + theta * counter.share());
    const double likely = (theta * counter.live(low) - low_wait) * ready;
    const double leap = std::floor(likely - 1.5 * std::sqrt(likely) * ready);
    high = std::min<double>(low + std::max(leap, 1.0), counter.max_count());
    high_wait = low_wait + draw_gamma(high - low, state);
  } while (fits(high, high_wait));
  while (high - low > 1) {
    const double middle = std::floor((low + high) / 2);
    const double before = draw_gamma(middle - low, state);
    const double after = draw_gamma(high - middle, state);
    const double wait = low_wait + (high_wait - low_wait) * before / (before + after);
    const bool is_reached = fits(middle, wait);
    (is_reached ? low : high) = middle;
    (is_reached ? low_wait : high_wait) = wait;
  }
  return static_cast<std::uint32_t>(low);
}

}  // namespace qishdr::detail
