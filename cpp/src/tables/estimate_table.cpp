#include "tables/estimate_table.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace qishdr::detail {
namespace {

/// Larger sums are interpolated: an exact table would be slow to build and miss the cache.
constexpr std::uint32_t largest_exact = 16384;

}  // namespace

InverseSpline::InverseSpline(const Response& response, double frames) {
  const double width = response.knee_width();
  const double ratio = response.is_intricate() ? 0.02 : 0.12;
  for (double theta = 1e-6 / frames;;) {
    const Statistics s = response.at(theta);
    const double log_odds = std::log(s.rise / s.deficit);
    if (s.rise > 1e-200 && (nodes_.empty() || log_odds > nodes_.back().log_odds)) {
      const double slope = 1 / (theta * (s.slope / s.rise + s.slope / s.deficit));
      nodes_.push_back({log_odds, std::log(theta), slope});
    }
    if ((s.deficit * frames < 0.25 || theta == response.blind()) && nodes_.size() > 1) break;
    const double to_knee = std::max(response.knee() - theta, 0.0);
    theta += theta < 1e-4 ? 2 * theta : std::min(ratio * theta, 0.08 * width + 0.03 * to_knee);
    theta = std::min(theta, response.blind());
  }
}

double InverseSpline::theta(double rise, double deficit, std::size_t& hint) const {
  const double x = std::log(rise / deficit);
  while (hint > 0 && x < nodes_[hint].log_odds) --hint;
  while (hint + 2 < nodes_.size() && x >= nodes_[hint + 1].log_odds) ++hint;
  const Node& a = nodes_[hint];
  const Node& b = nodes_[hint + 1];
  if (x < a.log_odds) return std::exp(a.log_theta + a.slope * (x - a.log_odds));
  const double span = b.log_odds - a.log_odds;
  const double t = std::min((x - a.log_odds) / span, 1.0);
  const double chord = b.log_theta - a.log_theta;
  // The limit keeps the spline rising across the flat parts of a staircase.
  const auto excess = [&](const Node& node) {
    return std::min(node.slope * span, 3 * chord) - chord;
  };
  const double bend = (1 - t) * excess(a) - t * excess(b);
  return std::exp(a.log_theta + t * (chord + (1 - t) * bend));
}

EstimateTable::EstimateTable(const BracketModel& bracket, const InverseSpline& inverse, bool clip)
    : full_(bracket.full()) {
  const Response& response = *bracket.response;
  const double count = bracket.count() * response.scale();
  const double half_photon = 0.5 * response.scale();
  const double dark_slope = response.at(0).slope;
  std::size_t hint = 0;
  const auto estimate = [&](double sum) {
    const double deficit = std::max(full_ - sum, half_photon) / count;
    const double rise = std::min(sum, full_ - half_photon) / count - response.dark_mean();
    if (rise > 0) return inverse.theta(rise, deficit, hint);
    return rise < 0 && dark_slope > 0 ? rise / dark_slope : 0;
  };
  highest_ = static_cast<float>(std::max(estimate(full_), 0.0));

  if (full_ <= largest_exact) {
    theta_.reserve(full_ + 1);
    for (std::uint32_t sum = 0; sum <= full_; ++sum) {
      theta_.push_back(static_cast<float>(clip ? std::max(estimate(sum), 0.0) : estimate(sum)));
    }
    return;
  }
  // Cells of relative width full^(-1/4) / 5 keep the error under 1% of the sum's own noise.
  // The kernel clips after interpolating, so that the corner at zero stays sharp.
  shift_ = 23 - (static_cast<std::uint32_t>(std::bit_width(full_)) + 9) / 4;
  const auto one = std::bit_cast<std::uint32_t>(1.0F);
  const auto middle = std::bit_cast<std::uint32_t>(static_cast<float>(full_) / 2 + 2);
  const std::uint32_t cells = ((middle - one) >> shift_) + 2;
  upper_ = static_cast<std::int32_t>(cells);
  for (const bool upper : {false, true}) {
    const auto node = [&](std::uint32_t cell) {
      const double distance = std::bit_cast<float>(one + (cell << shift_)) - 1.0;
      return estimate(upper ? full_ - distance : distance);
    };
    double here = node(0);
    for (std::uint32_t cell = 0; cell < cells; ++cell) {
      const double next = node(cell + 1);
      theta_.push_back(static_cast<float>(here));
      theta_.push_back(static_cast<float>((next - here) / (1U << shift_)));
      here = next;
    }
  }
  // The kernel loads four floats at a time.
  theta_.resize(theta_.size() + 2);
}

EstimateLookup EstimateTable::lookup(double seconds) const {
  return {theta_.data(), full_, shift_, upper_, static_cast<float>(1 / seconds)};
}

}  // namespace qishdr::detail
