#include "light/model.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "model/response.hpp"
#include "motion/image/plane.hpp"
#include "runtime/recent.hpp"

namespace qishdr::detail {

/// A frame's moments and the bend of its mean, from the nearest node of a table.
class ResponseCurve {
 public:
  static constexpr double lowest = 1e-7;

  explicit ResponseCurve(const Sensor& sensor)
      : highest(2 * std::max<double>(sensor.max_count, sensor.threshold) + 10 * sensor.read_noise +
                40),
        scale_((nodes - 1) / std::log(highest / lowest)),
        thetas_(nodes),
        moments_(nodes) {
    for (std::size_t i = 0; i < nodes; ++i) thetas_[i] = lowest * std::exp(double(i) / scale_);
    moments(sensor, thetas_, moments_, 1);
  }

  [[nodiscard]] std::pair<Moments, double> at(double theta) const {
    theta = std::min(theta, highest);
    const double place = std::log(static_cast<float>(std::max(theta / lowest, 1.0))) * scale_ + 0.5;
    const std::size_t i = std::min(static_cast<std::size_t>(place), nodes - 1);
    const std::size_t below = std::max<std::size_t>(i, 1) - 1;
    const std::size_t above = std::min(i + 1, nodes - 1);
    Moments found = moments_[i];
    found.mean += found.slope * (theta - thetas_[i]);
    return {found,
            (moments_[above].slope - moments_[below].slope) / (thetas_[above] - thetas_[below])};
  }

  double highest;

 private:
  static constexpr std::size_t nodes = 4096;
  double scale_;
  Values thetas_;
  std::vector<Moments> moments_;
};

namespace {

/// The standard deviation of an exposure's log level before any pixel ties it to the others.
constexpr double untied = 10;
constexpr double tiny = 1e-30;

/// A bounded Newton step for a positive number.
double newton_factor(double excess, double log_slope) {
  return std::clamp(1 + excess / std::max(log_slope, tiny), 0.4, 2.0);
}

double dot(const Values& a, const Values& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// Of a positive definite matrix, by Gauss and Jordan.
Matrix inverse_of(Matrix matrix) {
  for (std::size_t k = 0; k < matrix.size(); ++k) {
    const double pivot = std::exchange(matrix[k][k], 1);
    for (double& value : matrix[k]) value /= pivot;
    for (std::size_t i = 0; i < matrix.size(); ++i) {
      const double factor = i == k ? 0 : std::exchange(matrix[i][k], 0);
      for (std::size_t j = 0; j < matrix.size(); ++j) matrix[i][j] -= factor * matrix[k][j];
    }
  }
  return matrix;
}

}  // namespace

double interpolate(double x, std::span<const double> places, std::span<const double> values) {
  const auto i = static_cast<std::size_t>(std::ranges::upper_bound(places, x) - places.begin());
  if (i == 0 || i == places.size()) return i == 0 ? values.front() : values.back();
  return std::lerp(values[i - 1], values[i], (x - places[i - 1]) / (places[i] - places[i - 1]));
}

LightModel::LightModel(std::vector<LightBin> bins, const LightSample& sample, const Sensor& sensor)
    : bins_(std::move(bins)),
      exposures_(bins_.back().exposure + 1),
      dark_(sample.dark),
      max_count_(sensor.max_count),
      curve_(
          recent<ResponseCurve>(sensor, [&] { return std::make_shared<ResponseCurve>(sensor); })) {
  class_pixels(sample);
  evaluate();
  for (int step = 0; step < 3; ++step) step_rates();
}

void LightModel::class_pixels(const LightSample& sample) {
  std::vector<LightBin> steady(exposures_);
  double full = 0;
  for (const LightBin& bin : bins_) {
    steady[bin.exposure].seconds = bin.seconds;
    steady[bin.exposure].frames += bin.frames;
    full += bin.frames * max_count_;
  }
  const auto total_at = [&](double rate) {
    double total = 0;
    for (const LightBin& bin : steady) {
      total += bin.frames * curve_->at((rate + dark_) * bin.seconds).first.mean;
    }
    return total;
  };
  Values log_rates(1024), totals(1024);
  for (std::size_t i = 0; i < totals.size(); ++i) {
    log_rates[i] = std::lerp(std::log(ResponseCurve::lowest / steady.front().seconds),
                             std::log(curve_->highest / steady.back().seconds), double(i) / 1023);
    totals[i] = std::max(total_at(std::exp(log_rates[i])), i > 0 ? totals[i - 1] : 0);
  }

  // Classes are narrow in the total, in its log odds and in the log rate.
  constexpr double most_classes = 128;
  const double unlit = total_at(0);
  const auto scales_of = [&](double total) {
    return std::array{total, std::log((std::max(total - unlit, 0.0) + 0.5) / (full - total + 0.5)),
                      interpolate(std::max(total, unlit + 0.5), totals, log_rates)};
  };
  const auto low = scales_of(sample.pixel_totals.front().first);
  const auto high = scales_of(sample.pixel_totals.back().first);
  double above_dark = 0;
  double last = -1;
  for (const auto& [total, pixels] : sample.pixel_totals) {
    const auto scales = scales_of(total);
    double place = 0;
    for (std::size_t i = 0; i < 3; ++i)
      place += (scales[i] - low[i]) / std::max(high[i] - low[i], 1.0);
    // Pixels below the dark level are pooled with enough above it, so that no rate is negative.
    place = above_dark < 0 ? 0 : std::floor(place / 3 * most_classes);
    above_dark += pixels * (total - unlit);
    if (std::exchange(last, place) != place) classes_.emplace_back();
    PixelClass& one = classes_.back();
    const double step = total - one.total;
    one.total += step * pixels / (one.pixels += pixels);
    one.spread += step * pixels * (total - one.total);
  }
  for (PixelClass& one : classes_) {
    one.spread /= one.pixels;
    one.total = std::min(one.total, full - 1e-3);
    one.rate = std::exp(interpolate(one.total, totals, log_rates));
    one.terms.resize(bins_.size());
  }
}

void LightModel::evaluate() {
  for (PixelClass& one : classes_) {
    for (std::size_t b = 0; b < bins_.size(); ++b) {
      const double seconds = bins_[b].seconds;
      const auto [found, bend] = curve_->at((one.rate * bins_[b].level + dark_) * seconds);
      one.terms[b] = {found.mean, found.variance, found.slope * seconds, bend * seconds * seconds};
    }
  }
}

void LightModel::fit() {
  double change = 1;
  for (int step = 0; step < 100 && change >= 2e-4; ++step) {
    const std::vector<LightBin> before = bins_;
    step_rates();
    if (exposures_ > 1) step_exposures();
    step_levels();
    change = 0;
    for (std::size_t b = 0; b < bins_.size(); ++b) {
      change =
          std::max(change, std::abs(bins_[b].level - before[b].level) / (before[b].level + 0.05));
    }
  }
}

double LightModel::variance(std::size_t b) const {
  double total = 0;
  for (const PixelClass& one : classes_) total += one.pixels * one.terms[b].variance;
  return total;
}

double LightModel::slope(std::size_t b) const {
  double total = 0;
  for (const PixelClass& one : classes_) total += one.pixels * one.rate * one.terms[b].slope;
  return std::max(total, tiny);
}

double LightModel::shortfall(const PixelClass& one) const {
  double left = one.total;
  for (std::size_t b = 0; b < bins_.size(); ++b) left -= bins_[b].frames * one.terms[b].mean;
  return left;
}

// The rates hold the noise of the pixels' totals, and the response bends. That biases the
// prediction by half its second derivative against the total, times the variance.
Values LightModel::excesses() const {
  Values found(bins_.size());
  std::ranges::transform(bins_, found.begin(), &LightBin::total);
  for (const PixelClass& one : classes_) {
    double slope = tiny, bend = 0, variance = -one.spread;
    for (std::size_t b = 0; b < bins_.size(); ++b) {
      const LightBin& bin = bins_[b];
      slope += bin.frames * bin.level * one.terms[b].slope;
      bend += bin.frames * bin.level * bin.level * one.terms[b].bend;
      variance += bin.frames * one.terms[b].variance;
    }
    variance = std::min(variance / (slope * slope), one.rate * one.rate);
    for (std::size_t b = 0; b < bins_.size(); ++b) {
      const Term& term = one.terms[b];
      const double level = bins_[b].level;
      const double curve = level * (level * term.bend - term.slope * bend / slope);
      found[b] -= one.pixels * (term.mean - curve * variance / 2);
    }
  }
  return found;
}

LightModel::Ties LightModel::ties() const {
  Ties found = {{}, Matrix(exposures_, Values(exposures_)), Values(exposures_)};
  const Values left = excesses();
  for (std::size_t b = 0; b < bins_.size(); ++b)
    found.excess[bins_[b].exposure] += left[b] * bins_[b].frames;
  for (const PixelClass& one : classes_) {
    Values& shares = found.shares.emplace_back(exposures_);
    for (std::size_t b = 0; b < bins_.size(); ++b) {
      shares[bins_[b].exposure] += one.terms[b].slope * bins_[b].frames * bins_[b].level;
    }
    const double whole = std::max(std::accumulate(shares.begin(), shares.end(), 0.0), tiny);
    for (double& share : shares) share /= whole;
    const double own_excess = one.pixels * shortfall(one);
    for (std::size_t m = 0; m < exposures_; ++m) {
      const double slope = one.pixels * one.rate * whole * shares[m];
      found.information[m][m] += slope * (1 + 1e-9);
      for (std::size_t n = 0; n < exposures_; ++n) found.information[m][n] -= slope * shares[n];
      found.excess[m] -= own_excess * shares[m];
    }
  }
  for (std::size_t m = 0; m < exposures_; ++m) found.information[m][m] += 1 / (untied * untied);
  return found;
}

Matrix LightModel::scatter(const Ties& tied) const {
  Matrix found(exposures_, Values(exposures_));
  for (std::size_t c = 0; c < classes_.size(); ++c) {
    Values noise(exposures_);
    for (std::size_t b = 0; b < bins_.size(); ++b) {
      noise[bins_[b].exposure] +=
          classes_[c].pixels * classes_[c].terms[b].variance * bins_[b].frames;
    }
    const double whole = std::accumulate(noise.begin(), noise.end(), 0.0);
    const Values& shares = tied.shares[c];
    for (std::size_t m = 0; m < exposures_; ++m) {
      found[m][m] += noise[m];
      for (std::size_t n = 0; n < exposures_; ++n) {
        found[m][n] += shares[m] * (whole * shares[n] - noise[n]) - noise[m] * shares[n];
      }
    }
  }
  return found;
}

bool LightModel::exposures_agree(double deviations, double least_change) const {
  const Ties tied = ties();
  const Matrix noise = scatter(tied);
  for (std::size_t m = 0; m < exposures_; ++m) {
    const double room = deviations * std::sqrt(std::max(noise[m][m], 0.0) + 1) +
                        least_change * tied.information[m][m];
    if (std::abs(tied.excess[m]) > room) return false;
  }
  return true;
}

Matrix LightModel::exposure_covariance() const {
  const Ties tied = ties();
  const Matrix inverse = inverse_of(tied.information);
  Matrix found = scatter(tied);
  for (std::size_t m = 0; m < exposures_; ++m) found[m][m] += 1 / (untied * untied);
  // Each round multiplies by the symmetric inverse from the left, and transposes.
  for (int side = 0; side < 2; ++side) {
    const Matrix before = found;
    for (std::size_t m = 0; m < exposures_; ++m) {
      for (std::size_t n = 0; n < exposures_; ++n) found[m][n] = dot(inverse[m], before[n]);
    }
  }
  return found;
}

Values LightModel::exposure_shares() const {
  Values shares(exposures_);
  double pixels = 0;
  for (const PixelClass& one : classes_) {
    Values worth(exposures_);
    for (std::size_t b = 0; b < bins_.size(); ++b) {
      const double slope = one.terms[b].slope * bins_[b].level;
      worth[bins_[b].exposure] += bins_[b].frames * slope * slope / (one.terms[b].variance + 1e-9);
    }
    shares[static_cast<std::size_t>(std::ranges::max_element(worth) - worth.begin())] += one.pixels;
    pixels += one.pixels;
  }
  for (double& share : shares) share /= pixels;
  return shares;
}

void LightModel::step_rates() {
  for (PixelClass& one : classes_) {
    double slope = 0;
    for (std::size_t b = 0; b < bins_.size(); ++b) {
      slope += one.terms[b].slope * bins_[b].frames * bins_[b].level;
    }
    one.rate *= newton_factor(shortfall(one), slope * one.rate);
  }
  evaluate();
}

// Scales each exposure's levels, with the rates following. Taking turns would be slow at this.
void LightModel::step_exposures() {
  Ties tied = ties();
  const double mean =
      std::accumulate(tied.excess.begin(), tied.excess.end(), 0.0) / double(exposures_);
  for (double& value : tied.excess) value -= mean;
  Values steps(exposures_);
  std::ranges::transform(inverse_of(tied.information), steps.begin(),
                         [&](const Values& row) { return dot(row, tied.excess); });
  const double usual = median(steps);
  for (double& step : steps) step = std::clamp(step - usual, -0.3, 0.3);
  for (LightBin& bin : bins_) bin.level *= std::exp(steps[bin.exposure]);
  for (std::size_t c = 0; c < classes_.size(); ++c)
    classes_[c].rate *= std::exp(-dot(tied.shares[c], steps));
  evaluate();
}

void LightModel::step_levels() {
  const Values left = excesses();
  double full = 0, light = 0, frames = 0;
  for (const PixelClass& one : classes_) full += one.pixels * max_count_;
  for (std::size_t b = 0; b < bins_.size(); ++b) {
    LightBin& bin = bins_[b];
    // Frames that are almost full say only that the light was not dim.
    bin.level = (full - bin.total) * bin.frames < 1
                    ? std::max(bin.level, 1.0)
                    : bin.level * newton_factor(left[b], slope(b) * bin.level);
    light += bin.level * bin.frames;
    frames += bin.frames;
  }
  // The limits keep every step from dividing by 0.
  for (LightBin& bin : bins_) bin.level = std::clamp(bin.level * frames / light, 1e-6, 1e6);
  for (PixelClass& one : classes_) one.rate *= light / frames;
  evaluate();
}

}  // namespace qishdr::detail
