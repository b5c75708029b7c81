#include "tables/weight_table.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace qishdr::detail {
namespace {

/// A bracket's weight, before normalising. Method::cis drops a bracket where it is full, which
/// here means more likely full than not.
double share(Method method, const BracketModel& exposure, const Statistics& frame) {
  const auto frames = static_cast<double>(exposure.frames);
  const double time = frames * exposure.seconds;
  if (method == Method::sum) return time * frame.slope;
  if (method == Method::cis) return frames * frame.deficit > 0.4 ? time : 0;
  return time * exposure.seconds * frame.information();
}

/// Fills `weights` and returns the variance of the fused rate.
double weigh(const ScheduleModel& schedule, Method method, double rate,
             std::vector<double>& weights) {
  double total = 0;
  double variance = 0;
  for (std::size_t m = 0; m < schedule.size(); ++m) {
    const Response& response = *schedule[m].response;
    const double theta = rate * schedule[m].seconds;
    const Statistics frame = theta > response.blind() ? Statistics{} : response.at(theta);
    const double information = share(Method::snr, schedule[m], frame);
    weights[m] = share(method, schedule[m], frame);
    // With every bracket full, the shortest gives the result.
    if (m + 1 == schedule.size() && total + weights[m] == 0) weights[m] = information;
    total += weights[m];
    if (weights[m] > 0) variance += weights[m] * (weights[m] / information);
  }
  // Dropping what float32 cannot feel keeps subnormal numbers out of the kernel.
  for (double& weight : weights) weight = weight > 1e-18 * total ? weight / total : 0;
  return total > 0 ? variance / total / total : std::numeric_limits<double>::infinity();
}

}  // namespace

WeightTable::WeightTable(const ScheduleModel& schedule, const RateGrid& grid, Method method)
    : grid_(grid), brackets_(schedule.size()) {
  double frames = 0;
  for (const BracketModel& bracket : schedule) frames += bracket.count();
  const BracketModel& longest = schedule.front();
  faintest_ = static_cast<float>(longest.response->invert(0.5 / frames) / longest.seconds);

  const std::vector<double>& rates = grid.rates();
  rows_.resize(rates.size() * 4 * (brackets_ / 2));
  std::vector<double> weights(brackets_);
  for (std::size_t row = 0; row < rates.size(); ++row) {
    const double variance = weigh(schedule, method, rates[row], weights);
    sigma_.push_back(static_cast<float>(std::min(std::sqrt(variance), 1e30)));
    for (std::size_t m = 1; m < brackets_; ++m) {
      rows_[slot(row, m)] = static_cast<float>(weights[m]);
      if (row > 0) rows_[slot(row - 1, m) + 2] = rows_[slot(row, m)] - rows_[slot(row - 1, m)];
    }
  }
  // The kernel loads four floats at a time.
  sigma_.resize(sigma_.size() + 2);
}

std::size_t WeightTable::slot(std::size_t row, std::size_t bracket) const {
  return 4 * (row * (brackets_ / 2) + (bracket - 1) / 2) + (bracket - 1) % 2;
}

float WeightTable::sigma(float rate) const {
  const auto [row, fraction] = grid_.locate(std::max(rate, faintest_));
  return sigma_[row] + fraction * (sigma_[row + 1] - sigma_[row]);
}

float WeightTable::weight(std::size_t bracket, float rate) const {
  const RateGrid::Place place = grid_.locate(rate);
  const auto stored = [&](std::size_t m) {
    return rows_[slot(place.row, m)] + place.fraction * rows_[slot(place.row, m) + 2];
  };
  if (bracket > 0) return stored(bracket);
  float rest = 1;
  for (std::size_t m = 1; m < brackets_; ++m) rest -= stored(m);
  return std::max(rest, 0.0F);
}

}  // namespace qishdr::detail
