// A counter that is blind for a fixed time after each count, and ready when the frame starts.
#pragma once

#include <cstdint>

#include "model/statistics.hpp"

namespace qishdr::detail {

/// It reaches n counts if the nth photon comes within the time that n - 1 dead times leave. So
/// P(N >= n) is the regularised lower incomplete gamma function P(n, theta x live(n)).
class DeadTime {
 public:
  DeadTime(double dead_time, double seconds, std::uint32_t counter_limit);

  /// With a relative error below 1e-9.
  [[nodiscard]] Statistics at(double theta) const;

  /// The most counts that fit into both the frame and the counter.
  [[nodiscard]] std::uint32_t max_count() const { return max_count_; }
  /// The dead time over the frame's length.
  [[nodiscard]] double share() const { return share_; }
  /// The share of the frame in which the nth count can be waited for.
  [[nodiscard]] double live(double n) const { return 1 - (n - 1) * share_; }
  /// The theta at which about half of the frames reach max_count().
  [[nodiscard]] double filling_theta() const { return max_count_ / live(max_count_); }

 private:
  [[nodiscard]] Statistics of_long_frame(double theta) const;
  [[nodiscard]] Statistics summed(double theta) const;

  double share_;
  std::uint32_t max_count_;
};

}  // namespace qishdr::detail
