// Transforms that give the noise unit variance, and their unbiased inverses.
#pragma once

#include <span>
#include <vector>

#include "model/response.hpp"

namespace qishdr::detail {

struct FusionTables;

/// A rising function, linear between its points and beyond the first and the last.
class Curve {
 public:
  /// Leaves out a point that is not above the last in both coordinates.
  void add(double x, double y);
  /// Makes the line before the first point no steeper than the curve is over its first unit of x.
  void limit_start();
  [[nodiscard]] double operator()(double x) const;
  /// Replaces each value by the curve's, several times faster than one at a time.
  void apply(std::span<float> values) const;

 private:
  /// Evaluates `Count` values side by side.
  template <std::size_t Count, class T>
  void evaluate(T* values) const;

  std::vector<double> x_;
  std::vector<double> y_;
};

/// `inverse` maps the expected value of forward(noisy) to the truth. Inverting `forward` itself
/// would be biased, because the transform is curved across the noise.
struct Stabiliser {
  Curve forward;
  Curve inverse;
};

struct SumStabiliser : Stabiliser {
  /// The expected sum at a theta, and back.
  Curve sum;
  Curve theta;
};

/// For the rate that the tables estimate: the integral of the square root of the information.
Stabiliser stabilise_rate(const FusionTables& tables);

/// For one bracket's sum, in photons: the binomial Anscombe transform, or its like for more bits.
SumStabiliser stabilise_sum(const Response& response, std::uint64_t frames);

}  // namespace qishdr::detail
