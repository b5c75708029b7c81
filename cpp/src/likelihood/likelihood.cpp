#include "likelihood/likelihood.hpp"

#include <algorithm>
#include <cmath>

namespace qishdr::detail {
namespace {

/// Nodes lie this many sigmas apart. They lie closer where that would be a large part of the scale
/// on which the statistics change, and farther where it would be a tiny one.
constexpr double spacing = 0.55;
constexpr double widest_step = 0.15;
constexpr double narrowest_step = 0.005;
constexpr double fewest_smooth_counts = 40;
constexpr double most_guesses = 1 << 16;

/// Keeps the variance above 0, which stops the log-likelihood where it no longer matters.
Statistics frame_at(const Response& response, double theta) {
  Statistics frame = response.at(std::min(theta, response.blind()));
  frame.variance = std::max(frame.variance, 1e-30);
  return frame;
}

}  // namespace

Likelihood::Likelihood(const Sensor& sensor, std::span<const Exposure> schedule)
    : sensor_(sensor), schedule_(model_of(sensor, schedule)) {
  place_nodes();
  terms_.resize((schedule_.size() + 1) * nodes());
  constants_.resize(schedule_.size() * nodes());
  expected_.resize(constants_.size());
  double full = 0;
  for (std::size_t m = 0; m < schedule_.size(); ++m) {
    integrate(m);
    full += schedule_[m].full();
  }
  guess_scale_ = std::min(most_guesses / full, 1.0);
  for (std::size_t node = 0; static_cast<double>(guesses_.size()) <= full * guess_scale_ + 1;) {
    double total = 0;
    for (std::size_t m = 0; m < schedule_.size(); ++m) total += expected_[m * nodes() + node];
    const double wanted = std::min(static_cast<double>(guesses_.size()) / guess_scale_, full - 0.3);
    if (total < wanted && node + 1 < nodes()) {
      ++node;
    } else {
      guesses_.push_back(static_cast<std::uint32_t>(node));
    }
  }
}

void Likelihood::place_nodes() {
  // Below this rate nothing changes: it is lost in the dark noise, or gives no count at all.
  const Statistics dark = schedule_.front().response->at(0);
  const double faint =
      1e-3 / total_time(schedule_) + std::min(dark.variance, 1.0) / schedule_.front().seconds;
  bool all_full = false;
  for (double rate = 1e-6 / total_time(schedule_); !all_full || nodes() < likelihood_window;) {
    all_full = true;
    double information = 1e-200;
    double bend = 0;
    double grainy_information = 0;
    double knee_step = rate + faint;
    for (const BracketModel& bracket : schedule_) {
      const Response& response = *bracket.response;
      const double seconds = bracket.seconds;
      const double frames = bracket.count();
      if (response.is_cut_short() && rate * seconds > response.blind()) continue;
      const Statistics frame = frame_at(response, rate * seconds);
      const double own = frames * std::pow(seconds * frame.slope, 2) / frame.variance;
      information += own;
      if (frame.slope > 0) bend += own * seconds * std::abs(frame.bend / frame.slope);
      const double misses = frames * frame.deficit;
      all_full = all_full && misses <= 1e-9;
      const double counts = frames * (response.dark_mean() + frame.rise);
      const bool is_filling = frame.deficit < 3 * response.knee_width() && response.knee() > 1;
      // A dead time makes the counts so regular that their sum takes only a few values.
      const bool is_regular = frames * frame.variance < fewest_smooth_counts / 4;
      if (std::min(counts, misses) < fewest_smooth_counts || (is_filling && frames < 100) ||
          is_regular) {
        grainy_information += own;
      }
      // A step must not jump over a bracket's knee.
      const double to_knee =
          std::max(response.knee() - 3 * response.knee_width() - rate * seconds, 0.0);
      if (misses > 1e-3)
        knee_step = std::min(knee_step, (to_knee + 4 * response.knee_width()) / seconds);
    }
    const double sigma = 1 / std::sqrt(information);
    const double scale = std::min(knee_step, information / std::max(bend, 1e-300));
    const double step =
        std::min(std::max(spacing * sigma, narrowest_step * scale), widest_step * knee_step);
    rates_.push_back(rate);
    sigmas_.push_back(sigma);
    parabolic_.push_back(step > 1.05 * spacing * sigma);
    grainy_.push_back(grainy_information > 0.03 * information);
    rate += step;
  }
}

// The slope is (sum - expected sum) / variance, by the mean. Between two nodes the variance is
// taken to be linear in the mean, which is exact towards both darkness and saturation.
void Likelihood::integrate(std::size_t m) {
  const Response& response = *schedule_[m].response;
  const double frames = schedule_[m].count();
  double* factors = &terms_[(m + 1) * nodes()];
  double* constants = &constants_[m * nodes()];
  Statistics before = {};
  for (std::size_t k = 0; k < nodes(); ++k) {
    const Statistics frame = frame_at(response, rates_[k] * schedule_[m].seconds);
    const double mean = response.dark_mean() + frame.rise;
    expected_[m * nodes() + k] = response.scale() * frames * mean;
    if (k > 0) {
      const double change =
          frame.deficit < frame.rise ? before.deficit - frame.deficit : frame.rise - before.rise;
      const double growth = std::log(frame.variance / before.variance);
      const bool is_level = std::abs(growth) < 1e-4;
      const double variance = is_level ? (frame.variance + before.variance) / 2
                                       : (frame.variance - before.variance) / growth;
      const double way =
          is_level ? 0.5 : (variance - before.variance) / (frame.variance - before.variance);
      factors[k] = factors[k - 1] + change / variance / response.scale();
      constants[k] = constants[k - 1] - frames * (mean - (1 - way) * change) * change / variance;
    }
    terms_[k] += constants[k];
    before = frame;
  }
}

double Likelihood::at(Sums sums, std::size_t node) const {
  double value = terms_[node];
  for (std::size_t m = 0; m < sums.size(); ++m) value += sums[m] * terms_[(m + 1) * nodes() + node];
  return value;
}

template <class Function>
Likelihood::Peak Likelihood::climb(const Function& value_at, std::size_t node) const {
  double value = value_at(node);
  for (const std::ptrdiff_t step : {1, -1}) {
    // A step below 0 wraps round to a huge index.
    for (std::size_t next = node + step; next < nodes(); next += step) {
      const double found = value_at(next);
      if (found <= value) break;
      node = next;
      value = found;
    }
  }
  if (node == 0 || node + 1 == nodes()) return {node, value, value, rates_[node], 0};
  const double before = rates_[node] - rates_[node - 1];
  const double after = rates_[node + 1] - rates_[node];
  const double rise = (value - value_at(node - 1)) / before;
  const double fall = (value - value_at(node + 1)) / after;
  const double curvature = 2 * (rise + fall) / (before + after);
  if (!(curvature > 0)) return {node, value, value, rates_[node], 0};
  const double shift = rise / curvature - before / 2;
  return {node, value, value + 0.5 * curvature * shift * shift, rates_[node] + shift, curvature};
}

Likelihood::Peak Likelihood::peak(Sums sums) const {
  double total = 0;
  for (const double sum : sums) total += sum;
  return climb([&](std::size_t node) { return at(sums, node); }, guess(total));
}

double Likelihood::own_top(std::size_t m, double sum) const {
  const std::span expected(&expected_[m * nodes()], nodes() - 1);
  const auto near =
      static_cast<std::size_t>(std::ranges::lower_bound(expected, sum) - expected.begin());
  const auto value_at = [&](std::size_t node) {
    return constants_[m * nodes() + node] + sum * terms_[(m + 1) * nodes() + node];
  };
  return climb(value_at, near).top;
}

}  // namespace qishdr::detail
