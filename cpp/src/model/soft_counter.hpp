// Soft counts: the mean number of photons that an analogue sample stands for.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/analogue.hpp"
#include "model/statistics.hpp"
#include "model/steps.hpp"

namespace qishdr::detail {

/// The mean is taken under a prior with small, equal odds for each number from 1 up, against 0.
/// That gives a smooth staircase whose first step is late, so that read noise makes few false
/// counts. Above limits::most_soft_noise the plain sample keeps more, so the count is that, raised
/// by a pedestal that keeps most of the noise above 0.
class SoftCounter {
 public:
  SoftCounter(double read_noise, std::uint32_t max_count);

  [[nodiscard]] const SoftLookup& lookup() const { return lookup_; }
  [[nodiscard]] double read_noise() const { return read_noise_; }
  [[nodiscard]] std::int64_t max_count() const { return max_count_; }
  /// In electrons. It is 0, unless the count is the plain sample.
  [[nodiscard]] double pedestal() const { return pedestal_; }
  /// In the unit of the sums, for a sample in that cell of that whole electron.
  [[nodiscard]] std::int64_t count(std::int64_t whole, int cell) const;
  /// The same for a sample of that many electrons, as the kernels count it.
  [[nodiscard]] std::uint32_t count(float electrons) const;

  /// Where a converter's steps would bias dim light by over 1%, moves some knots until they do not.
  void allow_for(ConverterSteps steps);

 private:
  void fill_cells(int whole);

  double read_noise_;
  std::int64_t max_count_;
  double pedestal_ = 0;
  SoftLookup lookup_ = {};
};

/// The statistics of exactly those counts under Gaussian read noise.
class SoftStatistics {
 public:
  /// `noise` is the true one, which may differ from that which the counter is made for.
  SoftStatistics(const SoftCounter& counter, double noise);

  /// The noise is taken to stay within this many electrons.
  [[nodiscard]] std::size_t reach() const { return reach_; }
  /// The mean, as `rise`, its distance from full and the variance, given that many electrons.
  [[nodiscard]] Statistics given(std::size_t electrons) const;
  [[nodiscard]] FirstMeans first_means() const;

 private:
  [[nodiscard]] Statistics of_plain_sample(std::size_t electrons) const;

  const SoftCounter& counter_;
  double noise_;
  std::size_t reach_;
  /// That the noise falls in each cell, from -reach on.
  std::vector<double> chances_;
};

}  // namespace qishdr::detail
