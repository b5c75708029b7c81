// How far a pixel's brackets disagree.
#pragma once

#include <array>
#include <vector>

#include "kernels/kernels.hpp"
#include "likelihood/likelihood.hpp"

namespace qishdr::detail {

/// The deviance: twice what the log-likelihood would gain if each bracket had a rate of its own.
/// Its root is put on the scale of a normal variable's size, by draws from the model.
class Misfit {
 public:
  Misfit(const Sensor& sensor, std::span<const Exposure> schedule, int threads);

  /// False if a count is above its full sum.
  bool find(const CountsSpan* counts, std::size_t size, float* out) const;

 private:
  /// The roots of the deviance that stand for misfits of 1, 2 and 3.
  using Marks = std::array<double, 3>;

  [[nodiscard]] double root_deviance(Sums sums, const Likelihood::Peak& peak) const;

  Likelihood model_;
  /// Likelihood::own_top of each sum, for the brackets with few.
  std::vector<std::vector<double>> own_tops_;
  /// For every `stride_`th node.
  std::vector<Marks> marks_;
  std::size_t stride_;
};

}  // namespace qishdr::detail
