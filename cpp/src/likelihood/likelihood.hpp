// The log-likelihood of a pixel's sums, tabulated at nodes of the rate.
//
// At 1 bit it is the binomial one. With more bits it is the quasi-likelihood, whose slope is the
// score that Method::mle uses. Either is linear in the sums, and has one peak.
#pragma once

#include <span>
#include <vector>

#include "kernels/likelihood.hpp"
#include "model/schedule.hpp"

namespace qishdr::detail {

/// One for each bracket.
using Sums = std::span<const double>;

class Likelihood {
 public:
  struct Peak {
    /// The node with the highest value, and that value.
    std::size_t node;
    double value;
    /// The parabola through that node and its neighbours: its top, the rate there, and minus its
    /// second derivative. That is 0 where there is no such parabola.
    double top;
    double rate;
    double curvature;
  };

  /// `schedule` is sorted, longest first.
  Likelihood(const Sensor& sensor, std::span<const Exposure> schedule);

  [[nodiscard]] const Sensor& sensor() const { return sensor_; }
  [[nodiscard]] const ScheduleModel& schedule() const { return schedule_; }
  [[nodiscard]] std::size_t nodes() const { return rates_.size(); }
  [[nodiscard]] const std::vector<double>& rates() const { return rates_; }
  /// The standard deviation of an efficient estimate.
  [[nodiscard]] double sigma(std::size_t node) const { return sigmas_[node]; }
  /// Whether the nodes here lie far apart, because the log-likelihood is a parabola.
  [[nodiscard]] bool is_parabolic(std::size_t node) const { return parabolic_[node]; }
  /// Whether a bracket that matters here expects few counts, or few misses.
  [[nodiscard]] bool is_grainy(std::size_t node) const { return grainy_[node]; }
  [[nodiscard]] const double* terms() const { return terms_.data(); }

  [[nodiscard]] double at(Sums sums, std::size_t node) const;
  /// A node near the peak, from the total of the sums alone.
  [[nodiscard]] std::size_t guess(double total) const {
    return guesses_[static_cast<std::size_t>(total * guess_scale_)];
  }
  [[nodiscard]] Peak peak(Sums sums) const;
  /// The highest that bracket m's own part of the log-likelihood gets, at any rate.
  [[nodiscard]] double own_top(std::size_t m, double sum) const;

 private:
  void place_nodes();
  void integrate(std::size_t m);
  template <class Function>
  [[nodiscard]] Peak climb(const Function& value_at, std::size_t node) const;

  Sensor sensor_;
  ScheduleModel schedule_;
  std::vector<double> rates_;
  std::vector<double> sigmas_;
  std::vector<bool> parabolic_;
  std::vector<bool> grainy_;
  /// As LikelihoodLookup has them.
  std::vector<double> terms_;
  /// For each bracket and node: its share of the first row of `terms_`, and its expected sum.
  std::vector<double> constants_;
  std::vector<double> expected_;
  std::vector<std::uint32_t> guesses_;
  double guess_scale_ = 1;
};

}  // namespace qishdr::detail
