// What fusion needs to know of one frame, and the distributions that it is built from.
#pragma once

#include <cstddef>

namespace qishdr::detail {

/// The mean is held twice, as its distance from each end of its range, because each keeps its
/// relative precision where the other has rounded away.
struct Statistics {
  /// mean - mean of a dark frame
  double rise = 0;
  /// the highest value - mean
  double deficit = 0;
  double variance = 0;
  double slope = 0;
  /// d slope / d theta
  double bend = 0;

  /// One frame's information about theta; 0 where the variance has underflowed.
  [[nodiscard]] double information() const { return variance > 0 ? slope * (slope / variance) : 0; }
};

/// A Gaussian tail underflows beyond this many standard deviations.
inline constexpr double noise_reach = 39;

/// Poisson(count; theta)
double poisson(std::size_t count, double theta);

/// P(Normal(0, sigma^2) >= x), also for sigma = 0.
double noise_tail(double x, double sigma);

}  // namespace qishdr::detail
