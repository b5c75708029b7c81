// The distribution of a bracket's sum.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "model/response.hpp"

namespace qishdr::detail {

/// The sums that a bracket stays at or below with each of these chances, which ascend. They come
/// from the binomial, Poisson or negative binomial distribution that has the sum's mean and
/// variance; at 1 bit that is the sum's own.
std::vector<std::uint32_t> sum_quantiles(const Response& response, std::uint64_t frames,
                                         double theta, std::span<const double> chances);

/// A prime, so that any step runs through all the likely sums.
inline constexpr std::size_t likely_count = 2039;

/// Evenly likely sums in rising order, for taking expectations without random numbers.
std::vector<std::uint32_t> likely_sums(const Response& response, std::uint64_t frames,
                                       double theta);

/// The likely sums of a schedule's mth bracket, in an order that pairs the brackets' sums evenly.
std::vector<std::uint32_t> paired(const std::vector<std::uint32_t>& sums, std::size_t m);

}  // namespace qishdr::detail
