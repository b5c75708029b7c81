// Evenly likely values of a bracket's sum, for taking expectations without random numbers.
#pragma once

#include <cstdint>
#include <vector>

#include "response.hpp"

namespace qishdr::detail {

/// A prime, so that any step runs through all the quantiles.
inline constexpr std::size_t quantile_count = 2039;

/// The quantiles, ascending or descending, of the binomial, Poisson or negative binomial
/// distribution that has the sum's mean and variance. At 1 bit that is the sum's own.
std::vector<std::uint32_t> sum_quantiles(const Response& response, std::uint64_t frames,
                                         double theta);

}  // namespace qishdr::detail
