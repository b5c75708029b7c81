// Tables from a bracket's sum to its own estimate of theta.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/kernels.hpp"
#include "model/schedule.hpp"

namespace qishdr::detail {

/// The inverse response as a cubic spline of log(theta) over log(rise / deficit).
/// Its relative error is below 1e-6, at a fraction of the cost of Response::invert.
class InverseSpline {
 public:
  /// Covers every mean that up to `frames` frames can give.
  InverseSpline(const Response& response, double frames);

  /// `hint` is a node near the answer; it is updated.
  [[nodiscard]] double theta(double rise, double deficit, std::size_t& hint) const;

 private:
  struct Node {
    double log_odds;
    double log_theta;
    double slope;
  };
  std::vector<Node> nodes_;
};

class EstimateTable {
 public:
  /// Without `clip`, the table continues in a straight line below the mean of a dark frame.
  EstimateTable(const BracketModel& bracket, const InverseSpline& inverse, bool clip);

  [[nodiscard]] EstimateLookup lookup(double seconds) const;
  /// The estimate for a full sum, which is inverted half a photon lower.
  [[nodiscard]] float highest() const { return highest_; }

 private:
  std::vector<float> theta_;
  std::uint32_t full_;
  std::uint32_t shift_ = 0;
  std::int32_t upper_ = 0;
  float highest_ = 0;
};

}  // namespace qishdr::detail
