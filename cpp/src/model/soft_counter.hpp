// Soft counts: the mean number of photons that an analogue sample stands for.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/analogue.hpp"
#include "model/statistics.hpp"

namespace qishdr::detail {

/// The mean is taken under a prior with small, equal odds for each number from 1 up, against 0.
/// That gives a smooth staircase whose first step is late, so that read noise makes few false
/// counts.
class SoftCounter {
 public:
  SoftCounter(double read_noise, std::uint32_t max_count);

  [[nodiscard]] const SoftLookup& lookup() const { return lookup_; }
  [[nodiscard]] double read_noise() const { return read_noise_; }
  [[nodiscard]] std::int64_t max_count() const { return max_count_; }
  /// In the unit of the sums, for a sample in that cell of that whole electron.
  [[nodiscard]] std::int64_t count(std::int64_t whole, int cell) const;
  /// The same for a sample of that many electrons, as the kernels count it.
  [[nodiscard]] std::uint32_t count(float electrons) const;

 private:
  double read_noise_;
  std::int64_t max_count_;
  SoftLookup lookup_ = {};
};

/// The statistics of exactly those counts under Gaussian read noise.
class SoftStatistics {
 public:
  explicit SoftStatistics(const SoftCounter& counter);

  /// The noise is taken to stay within this many electrons.
  [[nodiscard]] std::size_t reach() const { return reach_; }
  /// The mean, as `rise`, its distance from full and the variance, given that many electrons.
  [[nodiscard]] Statistics given(std::size_t electrons) const;

 private:
  const SoftCounter& counter_;
  std::size_t reach_;
  /// That the noise falls in each cell, from -reach on.
  std::vector<double> chances_;
};

}  // namespace qishdr::detail
