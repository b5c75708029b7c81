// What the kernel for intervals takes. As in kernels.hpp, it is plain data only.
#pragma once

#include <cstddef>
#include <cstdint>

namespace qishdr::detail {

/// The kernel looks at this many nodes round each pixel's likeliest one.
inline constexpr std::size_t likelihood_window = 16;

/// At node k, the log-likelihood is terms[k] + the total of sum[m] x terms[(m + 1) x nodes + k].
struct LikelihoodLookup {
  std::size_t brackets;
  std::size_t nodes;
  const double* terms;
  const float* rates;
  /// A node is in the interval if its log-likelihood is within its cut of the highest.
  const float* cuts;
};

/// A span of pixels.
struct IntervalSpan {
  /// For each bracket, `size` sums.
  const double* sums;
  /// The first node of each pixel's window.
  const std::uint32_t* windows;
  std::size_t size;
  /// Both are rates. `high` is negative where the window does not hold the whole interval.
  float* low;
  float* high;
};

}  // namespace qishdr::detail
