#include "weight_table.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

namespace qishdr::detail {
namespace {

/// Cells across one knee_width() of a saturating bracket.
constexpr double cells_per_knee = 12;

/// A bracket's weight, before normalising. Method::cis drops a bracket where it is full, which
/// here means more likely full than not.
double share(Method method, Exposure exposure, const Statistics& frame) {
  const auto frames = static_cast<double>(exposure.frames);
  const double time = frames * exposure.seconds;
  if (method == Method::sum) return time * frame.slope;
  if (method == Method::cis) return frames * frame.deficit > 0.4 ? time : 0;
  return time * exposure.seconds * frame.information();
}

/// Fills `weights` and returns the variance of the fused rate.
double weigh(const Response& response, std::span<const Exposure> schedule, Method method,
             double rate, std::vector<double>& weights) {
  double total = 0;
  double variance = 0;
  for (std::size_t m = 0; m < schedule.size(); ++m) {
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

WeightTable::WeightTable(const Response& response, std::span<const Exposure> schedule,
                         float ceiling, Method method)
    : brackets_(schedule.size()), ceiling_(ceiling) {
  double time = 0;
  double frames = 0;
  for (const Exposure& exposure : schedule) {
    time += static_cast<double>(exposure.frames) * exposure.seconds;
    frames += static_cast<double>(exposure.frames);
  }
  // Weights hardly change below one photon in the whole capture, or below the dark noise.
  const double longest = schedule.front().seconds;
  const double dark_noise = std::min(response.at(0).variance, 1.0);
  offset_ = static_cast<float>(0.25 * std::max(1 / time, dark_noise / longest));
  faintest_ = static_cast<float>(response.invert(0.5 / frames) / longest);

  const std::vector<double> rates = lay_out(response, schedule);
  rows_.resize(rates.size() * 4 * (brackets_ / 2));
  std::vector<double> weights(brackets_);
  for (std::size_t row = 0; row < rates.size(); ++row) {
    const double variance = weigh(response, schedule, method, rates[row], weights);
    sigma_.push_back(static_cast<float>(std::min(std::sqrt(variance), 1e30)));
    for (std::size_t m = 1; m < brackets_; ++m) {
      rows_[slot(row, m)] = static_cast<float>(weights[m]);
      if (row > 0) rows_[slot(row - 1, m) + 2] = rows_[slot(row, m)] - rows_[slot(row - 1, m)];
    }
  }
}

/// Returns the rate at the start of each cell, and at the end of the last.
std::vector<double> WeightTable::lay_out(const Response& response,
                                         std::span<const Exposure> schedule) {
  const auto rate_at = [this](std::int32_t bits) {
    return static_cast<double>(std::bit_cast<float>(bits)) - offset_;
  };
  first_ = std::bit_cast<std::int32_t>(offset_) >> coarse_shift;
  offset_ = std::bit_cast<float>(first_ << coarse_shift);
  const std::int32_t last = std::bit_cast<std::int32_t>(ceiling_ + offset_) >> coarse_shift;
  const double knee = response.knee();
  const double width = response.knee_width();

  std::vector<double> rates;
  for (std::int32_t cell = first_; cell <= last; ++cell) {
    const double low = rate_at(cell << coarse_shift);
    const double high = rate_at((cell + 1) << coarse_shift);
    int shift = coarse_shift;
    for (const Exposure& exposure : schedule) {
      if (high * exposure.seconds < knee - 4 * width) continue;
      if (low * exposure.seconds > knee + 7 * width || knee < 16) continue;
      const double cells = (high - low) * exposure.seconds / width * cells_per_knee;
      while (shift > coarse_shift - 8 && (1 << (coarse_shift - shift)) < cells) --shift;
    }
    split_ = split_ || shift != coarse_shift;
    splits_.push_back(static_cast<std::int32_t>(rates.size()) << 5 | shift);
    for (std::int32_t step = 0; step < 1 << coarse_shift; step += 1 << shift) {
      rates.push_back(rate_at((cell << coarse_shift) + step));
    }
  }
  rates.push_back(rate_at((last + 1) << coarse_shift));
  // At exactly zero a noiseless sensor's information is infinite; take the limit.
  rates[0] = 1e-6 * rates[1];
  return rates;
}

CellIndex WeightTable::cells() const {
  return {offset_, ceiling_, first_, split_ ? splits_.data() : nullptr};
}

std::size_t WeightTable::slot(std::size_t row, std::size_t bracket) const {
  return 4 * (row * (brackets_ / 2) + (bracket - 1) / 2) + (bracket - 1) % 2;
}

WeightTable::Place WeightTable::locate(float rate) const {
  const auto bits =
      std::bit_cast<std::int32_t>((rate > 0 ? std::min(rate, ceiling_) : 0) + offset_);
  const std::int32_t split = splits_[static_cast<std::size_t>((bits >> coarse_shift) - first_)];
  const std::int32_t shift = split & 31;
  const std::int32_t row = (split >> 5) + ((bits & ((1 << coarse_shift) - 1)) >> shift);
  return {static_cast<std::size_t>(row),
          static_cast<float>(bits & ((1 << shift) - 1)) / static_cast<float>(1 << shift)};
}

float WeightTable::sigma(float rate) const {
  const auto [row, fraction] = locate(std::max(rate, faintest_));
  return sigma_[row] + fraction * (sigma_[row + 1] - sigma_[row]);
}

float WeightTable::weight(std::size_t bracket, float rate) const {
  const Place place = locate(rate);
  const auto stored = [&](std::size_t m) {
    return rows_[slot(place.row, m)] + place.fraction * rows_[slot(place.row, m) + 2];
  };
  if (bracket > 0) return stored(bracket);
  float rest = 1;
  for (std::size_t m = 1; m < brackets_; ++m) rest -= stored(m);
  return std::max(rest, 0.0F);
}

}  // namespace qishdr::detail
