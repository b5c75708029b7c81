// The rates whose log-likelihood is within a cut of the highest.
#pragma once

#include <vector>

#include "kernels/kernels.hpp"
#include "likelihood/likelihood.hpp"

namespace qishdr::detail {

/// The cut of each node is what the true rate's drop stays within, with the chance `level`. The
/// usual fixed cut is too small where a bracket expects few counts or few misses.
class Intervals {
 public:
  /// `schedule` is sorted, longest first.
  Intervals(const Sensor& sensor, std::span<const Exposure> schedule, double level, int threads);

  /// Writes rates. False if a count is above its full sum.
  bool find(const CountsSpan* counts, std::size_t size, float* low, float* high) const;

 private:
  void calibrate(double level, int threads);
  bool search(const CountsSpan* counts, std::size_t size, float* low, float* high) const;
  void search_far(Sums sums, float& low, float& high) const;

  Likelihood model_;
  /// Only their full sums are set.
  std::vector<EstimateLookup> brackets_;
  std::vector<float> rates_;
  std::vector<float> cuts_;
  /// Where the brackets' sums have few combinations, the bounds for each.
  std::vector<float> lows_;
  std::vector<float> highs_;
};

}  // namespace qishdr::detail
