#include "model/response.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "model/noise_classes.hpp"
#include "model/soft_counter.hpp"

namespace qishdr::detail {
namespace {

constexpr double blind_widths = 60;
/// Beyond this many photons in a dead time, a count says too little, and depends too much on the
/// dead time's exact length.
constexpr double most_photons_a_dead_time = 100;

/// Partial moments of n = round(Normal(0, sigma^2)) beyond each j >= 0.
class NoiseTails {
 public:
  explicit NoiseTails(double sigma) : tails_(static_cast<std::size_t>(noise_reach * sigma) + 2) {
    for (std::size_t j = tails_.size() - 1; j-- > 0;) {
      const Tail& next = tails_[j + 1];
      const double above = noise_tail(static_cast<double>(j) + 0.5, sigma);
      tails_[j] = {above, next.first + above, next.second + 2 * next.first + above};
    }
  }

  struct Tail {
    /// P(n > j)
    double above = 0;
    /// E[max(n - j, 0)]
    double first = 0;
    /// E[max(n - j, 0)^2]
    double second = 0;
  };

  [[nodiscard]] const Tail& operator[](std::size_t j) const {
    return tails_[std::min(j, tails_.size() - 1)];
  }
  [[nodiscard]] std::size_t reach() const { return tails_.size() - 1; }

  /// E[min(max(n - j, 0), cap)^2]
  [[nodiscard]] double capped_square(std::size_t j, std::size_t cap) const {
    const Tail& beyond = (*this)[j + cap];
    return (*this)[j].second - beyond.second - 2 * static_cast<double>(cap) * beyond.first;
  }

 private:
  std::vector<Tail> tails_;
};

}  // namespace

Response::Response(const Sensor& sensor, double seconds) : sensor_(sensor) {
  validate(within_limits(sensor));
  if (depends_on_exposure(sensor)) {
    const DeadTime counter(sensor.dead_time, seconds, sensor.max_count);
    sensor_.max_count = counter.max_count();
    if (counter.max_count() > 1) {
      use_dead_time(counter);
      return;
    }
  }
  knee_ = sensor_.max_count == 1 ? std::ceil(sensor.threshold) : max_count();
  knee_width_ = std::sqrt(knee_ + sensor.read_noise * sensor.read_noise);
  blind_ = knee_ + blind_widths * knee_width_;
  blind_mean_ = max_count();
  if (sensor.counting == Counting::soft) {
    tabulate_soft();
  } else if (sensor_.max_count == 1) {
    tabulate_binary();
  } else {
    tabulate_counting();
  }
  for (std::size_t k = 1; k < given_.size(); ++k) {
    given_[k].rise = given_[k - 1].rise + given_[k - 1].slope;
    given_[k - 1].bend = given_[k].slope - given_[k - 1].slope;
  }
}

void Response::tabulate_binary() {
  const double sigma = sensor_.read_noise;
  given_.resize(static_cast<std::size_t>(sensor_.threshold + noise_reach * sigma) + 2);
  const auto fires = [&](std::size_t k) {
    return noise_tail(sensor_.threshold - static_cast<double>(k), sigma);
  };
  const auto misses = [&](std::size_t k) {
    const double margin = static_cast<double>(k) - sensor_.threshold;
    return sigma == 0 ? 1 - fires(k) : noise_tail(margin, sigma);
  };
  dark_mean_ = fires(0);
  for (std::size_t k = 0; k + 1 < given_.size(); ++k) {
    given_[k].deficit = misses(k);
    given_[k].variance = fires(k) * misses(k);
    given_[k].slope = fires(k) < 0.5 ? fires(k + 1) - fires(k) : misses(k) - misses(k + 1);
  }
}

void Response::tabulate_counting() {
  const NoiseTails noise(sensor_.read_noise);
  const std::size_t full = sensor_.max_count;
  given_.resize(full + noise.reach() + 1);
  dark_mean_ = noise[0].first - noise[full].first;
  noise_variance_ = 2 * noise[0].second;
  for (std::size_t k = 0; k + 1 < given_.size(); ++k) {
    Given& given = given_[k];
    if (k < full) {
      const double shift = noise[k].first - noise[full - k].first;
      given.deficit = static_cast<double>(full - k) - shift;
      given.variance = noise.capped_square(0, k) + noise.capped_square(0, full - k) - shift * shift;
      given.slope = 1 - noise[k].above - noise[full - k - 1].above;
    } else {
      given.deficit = noise[k - full].first - noise[k].first;
      given.variance = noise.capped_square(k - full, full) - given.deficit * given.deficit;
      given.slope = noise[k - full].above - noise[k].above;
    }
  }
}

void Response::tabulate_soft() {
  const SoftCounter counter(sensor_.read_noise, sensor_.max_count);
  const SoftStatistics statistics(counter, sensor_.read_noise);
  const std::size_t full = sensor_.max_count;
  const std::size_t reach = statistics.reach();
  // Clear of both ends and of the late first step, the staircase repeats itself.
  const std::size_t usual = reach + 2;
  given_.resize(full + reach + 1);
  for (std::size_t k = 0; k + 1 < given_.size(); ++k) {
    const bool repeats = k > usual && k + reach < full && counter.pedestal() == 0;
    given_[k] = repeats ? given_[k - 1] : statistics.given(k);
    given_[k].deficit -= repeats ? 1 : 0;
  }
  for (std::size_t k = 0; k + 1 < given_.size(); ++k) {
    given_[k].slope = given_[k].deficit - given_[k + 1].deficit;
  }
  dark_mean_ = given_[0].rise;
  given_[0].rise = 0;
  if (usual + reach >= full) return;
  noise_mean_ = max_count() - given_[usual].deficit - static_cast<double>(usual);
  noise_variance_ = given_[usual].variance;
}

void Response::use_dead_time(const DeadTime& counter) {
  dead_time_ = counter;
  const double limit = most_photons_a_dead_time / counter.share();
  knee_ = counter.filling_theta();
  knee_width_ = knee_ / std::sqrt(max_count());
  blind_ = std::min(knee_ + blind_widths * knee_width_, limit);
  const Statistics last = at(blind_);
  is_cut_short_ = last.deficit > 1e-12;
  blind_mean_ = is_cut_short_ ? last.rise : max_count();
  if (knee_ < limit) return;
  knee_ = limit;
  knee_width_ = limit / 2;
}

bool Response::is_intricate() const {
  // A high threshold makes the response a steep power of theta, and a dead time a staircase.
  return dead_time_ || (max_count() == 1 && knee() > 1);
}

bool Response::is_linear(double theta) const {
  const double reach = 8 * std::sqrt(theta + noise_variance_) + 12;
  return theta > reach && theta + reach < max_count();
}

// Sums over the number of electrons, outwards from the likeliest. Each sum has terms of one sign
// (they are the incomplete gamma series of Theorem 1), so it keeps its relative precision.
Statistics Response::at(double theta) const {
  if (dead_time_) return dead_time_->at(theta);
  if (is_linear(theta)) {
    const double mean = theta + noise_mean_;
    return {mean - dark_mean_, max_count() - mean, theta + noise_variance_, 1};
  }
  const std::size_t last = given_.size() - 1;
  const bool beyond = theta >= static_cast<double>(last);
  const std::size_t mode = beyond ? last : static_cast<std::size_t>(theta);
  const Given& centre = given_[mode];
  // Near saturation E[Y^2] - mean^2 cancels, so take moments about the mode, from the nearer end.
  const auto side = centre.deficit < centre.rise ? &Given::deficit : &Given::rise;

  Statistics sum;
  double offset_sum = 0;
  const auto add = [&](const Given& given, double p) {
    const double offset = given.*side - centre.*side;
    sum.rise += p * given.rise;
    sum.deficit += p * given.deficit;
    sum.slope += p * given.slope;
    sum.bend += p * given.bend;
    sum.variance += p * (given.variance + offset * offset);
    offset_sum += p * offset;
  };
  const auto matters = [&](double p) {
    // A subnormal chance would be slow, and rounding would keep it from ever reaching 0.
    return p > 1e-290 && p * max_count() > 1e-14 * std::min({sum.deficit, sum.slope, sum.variance});
  };

  // Past 1e6 every probability that counts has underflowed, and the products would overflow.
  const double at_mode = theta < 1e6 ? poisson(mode, theta) : 0;
  double p = at_mode;
  for (std::size_t k = mode; matters(p); --k) {
    add(given_[k], p);
    if (k == 0) break;
    p *= static_cast<double>(k) / theta;
  }
  if (beyond) {
    sum.rise = given_[last].rise - sum.deficit;
  } else {
    p = at_mode;
    for (std::size_t k = mode + 1;; ++k) {
      p *= theta / static_cast<double>(k);
      add(given_[std::min(k, last)], p);
      if (!matters(p) && p <= std::max(1e-14 * sum.rise, 1e-300)) break;
    }
  }
  sum.variance = std::max(sum.variance - offset_sum * offset_sum, 0.0);
  return sum;
}

Moments Response::moments(double theta) const {
  const Statistics s = at(theta);
  return {s.deficit < s.rise ? max_count() - s.deficit : dark_mean_ + s.rise, s.variance, s.slope};
}

// Newton's method on log(rise / deficit) against log(theta), which is nearly straight at both
// ends, falling back on bisection.
double Response::invert(double mean) const {
  if (mean <= dark_mean_) return 0;
  if (mean >= max_count()) return std::numeric_limits<double>::infinity();
  const double odds = (mean - dark_mean_) / (max_count() - mean);
  // The slope is at most 1, so theta is at least the rise. Soft counts can be a little steeper.
  double low = (mean - dark_mean_) / (sensor_.counting == Counting::soft ? 2 : 1);
  double high =
      dead_time_ ? blind_widths * dead_time_->filling_theta() : knee() + 40 * knee_width();
  double theta = low;
  for (int step = 0; step < 200; ++step) {
    const Statistics s = at(theta);
    const double error = std::log(s.rise / s.deficit / odds);
    (error < 0 ? low : high) = theta;
    const double change = -error / (theta * (s.slope / s.rise + s.slope / s.deficit));
    const double next = theta * std::exp(change);
    if (std::abs(change) < 1e-10) return next;
    theta = next > low && next < high ? next : std::sqrt(low) * std::sqrt(high);
    if (high - low <= 1e-14 * high) break;
  }
  return theta;
}

}  // namespace qishdr::detail
