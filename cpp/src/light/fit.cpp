#include "light/fit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "calibration/pixel_maps.hpp"
#include "light/model.hpp"
#include "model/noise_classes.hpp"
#include "model/response.hpp"
#include "runtime/require.hpp"
#include "runtime/strides.hpp"

namespace qishdr {
namespace detail {
namespace {

constexpr std::size_t bins_an_exposure = 40;
/// In standard deviations, what a change of the light must reach to be believed.
constexpr double significant = 4.5;
/// The errors that are faults: of one frame's level, and of the ratio of two exposures' levels.
constexpr double largest_noise = 0.1;
constexpr double largest_tie_error = 0.03;
/// An exposure matters if it is the best for this share of the pixels.
constexpr double notable_share = 0.01;

/// The least difference of exposures' levels that the fit's own bias cannot explain. That comes
/// from classing pixels, and from few frames.
double least_change(double frames) { return 0.003 + 0.5 / frames; }

std::pair<double, double> mean_and_variance(const Values& values) {
  const auto count = static_cast<double>(values.size());
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / count;
  double squares = 0;
  for (const double value : values) squares += (value - mean) * (value - mean);
  return {mean, squares / std::max(count - 1, 1.0)};
}

/// The logarithm of the level at which most of the light came, and its variance if the frames had
/// caught other moments of the lamp. Unlike the mean, it does not depend on how many were dark.
std::pair<double, double> usual_level(const Values& levels) {
  const double light = std::accumulate(levels.begin(), levels.end(), 1e-30);
  const double usual =
      std::inner_product(levels.begin(), levels.end(), levels.begin(), 1e-60) / light;
  double variance = 0;
  for (const double level : levels) variance += std::pow(level * (level / usual - 1) / light, 2);
  return {std::log(usual), variance};
}

class LightFitter {
 public:
  LightFitter(const Timeline& timeline, const Sensor& sensor, LightSample sample)
      : timeline_(timeline),
        sensor_(sensor),
        sample_(std::move(sample)),
        totals_(timeline.schedule().size()),
        bin_of_(totals_.size()),
        model_(modelled(std::vector<bool>(totals_.size()))) {}

  LightFit run() {
    const std::size_t exposures = totals_.size();
    LightFit found = {Values(timeline_.size(), 1)};
    const double fewest = std::ranges::min(model_.bins(), {}, &LightBin::frames).frames;
    if (changes() == std::vector<bool>(exposures) &&
        model_.exposures_agree(significant, least_change(fewest))) {
      note_fault({}, found);
      return found;
    }
    const std::vector<bool> all(exposures, true);
    model_ = modelled(all);
    model_.fit();
    if (const std::vector<bool> changing = changes(); changing != all) {
      model_ = modelled(changing);
      model_.fit();
    }
    Matrix levels(exposures);
    for (std::size_t m = 0; m < exposures; ++m) levels[m] = frame_levels(m);
    note_fault(tie(levels), found);
    note_step(levels, found);
    std::vector<std::size_t> next(exposures);
    for (std::size_t n = 0; n < timeline_.size(); ++n) {
      const std::size_t m = timeline_.exposure_of(n);
      found.levels[n] = levels[m][next[m]++];
    }
    const auto [mean, variance] = mean_and_variance(found.levels);
    for (double& level : found.levels) level = variance < 1e-18 ? 1 : level / mean;
    return found;
  }

 private:
  [[nodiscard]] double summed(std::size_t m) const { return double(timeline_.summed(m)); }

  /// Exposures that take turns often share the same light, unless it keeps pace with them. Even
  /// then it seldom makes frames of a short one as bright as those of the longest.
  void note_step(const Matrix& levels, LightFit& found) const {
    constexpr std::size_t fewest_turns = 8;
    std::vector<std::size_t> turns(levels.size());
    for (std::size_t n = 0; n < timeline_.size(); ++n) {
      if (n == 0 || timeline_.exposure_of(n) != timeline_.exposure_of(n - 1))
        ++turns[timeline_.exposure_of(n)];
    }
    if (std::ranges::min(turns) < fewest_turns) return;
    const auto [longer, spread] = mean_and_variance(levels[0]);
    for (std::size_t m = 1; m < levels.size(); ++m) {
      const auto [shorter, other] = mean_and_variance(levels[m]);
      const double chance = std::sqrt(spread / double(turns[0]) + other / double(turns[m]));
      const double gap = timeline_.schedule()[0].seconds / timeline_.schedule()[m].seconds;
      const bool is_as_bright = std::ranges::max(levels[m]) > 0.7 * gap * longer;
      if (is_as_bright && shorter > 1.5 * longer && shorter > longer + 3 * chance) {
        found = {found.levels, LightFit::Fault::out_of_step, timeline_.order()[0],
                 timeline_.order()[m], shorter / (longer + 1e-9)};
      }
    }
  }

  /// The least total of a frame that plainly had some light.
  [[nodiscard]] double darkest_lit(std::size_t m) const {
    const double seconds = timeline_.schedule()[m].seconds;
    const Moments dark = Response(sensor_, seconds).moments(sample_.dark * seconds);
    double pixels = 0;
    for (const auto& [total, count] : sample_.pixel_totals) pixels += count;
    return pixels * dark.mean + significant * std::sqrt(pixels * dark.variance / summed(m));
  }

  /// Sets `totals_` and `bin_of_`. An exposure that is not `changing` has one bin.
  LightModel modelled(const std::vector<bool>& changing) {
    std::ranges::for_each(totals_, &Values::clear);
    for (std::size_t n = 0; n < timeline_.size(); ++n) {
      totals_[timeline_.exposure_of(n)].push_back(sample_.frame_totals[n]);
    }
    std::vector<LightBin> bins;
    for (std::size_t m = 0; m < totals_.size(); ++m) {
      // Frames that may be dark share a bin. No level is below 0, so the noise of those above the
      // dark level would pass for light.
      const double low = std::max(std::ranges::min(totals_[m]), darkest_lit(m));
      const double width =
          changing[m] ? std::sqrt(std::ranges::max(totals_[m])) - std::sqrt(low) : 0;
      const double scale = width > 0 ? (bins_an_exposure - 0.5) / width : 0;
      std::vector<LightBin> own(bins_an_exposure, {m, timeline_.schedule()[m].seconds});
      bin_of_[m].clear();
      for (const double total : totals_[m]) {
        bin_of_[m].push_back(
            static_cast<std::size_t>((std::sqrt(std::max(total, low)) - std::sqrt(low)) * scale));
        LightBin& bin = own[bin_of_[m].back()];
        bin.total += (total - bin.total) * summed(m) / (bin.frames += summed(m));
      }
      std::vector<std::size_t> numbers(own.size());
      for (std::size_t b = 0; b < own.size(); ++b) {
        numbers[b] = bins.size();
        if (own[b].frames > 0) bins.push_back(own[b]);
      }
      for (std::size_t& b : bin_of_[m]) b = numbers[b];
    }
    return {std::move(bins), sample_, sensor_};
  }

  /// For each exposure, whether its totals scatter more than their noise does, by chi-squared.
  [[nodiscard]] std::vector<bool> changes() const {
    Values noise(totals_.size());
    for (std::size_t b = 0; b < model_.bins().size(); ++b) {
      const LightBin& bin = model_.bins()[b];
      noise[bin.exposure] += model_.variance(b) * bin.frames / std::pow(summed(bin.exposure), 2);
    }
    std::vector<bool> found(noise.size());
    for (std::size_t m = 0; m < noise.size(); ++m) {
      const auto freedom = static_cast<double>(totals_[m].size() - 1);
      if (freedom == 0) continue;
      // Fitted rates follow the noise, and so understate it. Small totals have long tails.
      const double expected = noise[m] / freedom;
      const double spread = 2 / (9 * freedom) * (1 + 1 / (2 * expected + 1e-9));
      found[m] = mean_and_variance(totals_[m]).second >
                 expected * std::pow(1 + significant * std::sqrt(spread), 3);
    }
    return found;
  }

  /// The levels of one exposure's frames, each drawn by its noise towards the likely levels.
  [[nodiscard]] Values frame_levels(std::size_t m) const {
    const auto [first, last] = std::ranges::minmax(bin_of_[m]);
    const auto bins = std::span(model_.bins()).subspan(first, last + 1 - first);
    Values centres(bins.size()), prior(bins.size()), expected(bins.size());
    std::ranges::transform(bins, centres.begin(), &LightBin::total);
    std::ranges::transform(bins, prior.begin(), &LightBin::frames);
    Matrix likelihood(bins.size(), centres);
    for (std::size_t j = 0; j < bins.size(); ++j) {
      const double variance = std::max(model_.variance(first + j), 0.25 / summed(m)) / summed(m);
      for (std::size_t i = 0; i < bins.size(); ++i) {
        likelihood[i][j] =
            std::exp(-std::pow(centres[i] - centres[j], 2) / (2 * variance)) / std::sqrt(variance);
      }
    }
    // Expectation-maximisation finds how the true levels are distributed.
    for (int round = 0; round <= 30; ++round) {
      Values next(bins.size());
      for (std::size_t i = 0; i < bins.size(); ++i) {
        const double all =
            std::inner_product(prior.begin(), prior.end(), likelihood[i].begin(), 1e-300);
        expected[i] = 0;
        for (std::size_t j = 0; j < bins.size(); ++j) {
          const double chance = likelihood[i][j] * prior[j] / all;
          next[j] += chance * bins[i].frames;
          expected[i] += chance * bins[j].level;
        }
      }
      prior = std::move(next);
    }
    Values levels = totals_[m];
    const double lit = darkest_lit(m);
    for (double& value : levels)
      value = value < lit ? expected[0] : interpolate(value, centres, expected);
    return levels;
  }

  /// Draws each exposure's usual level towards that of the one above it, unless they differ beyond
  /// doubt. Returns the standard error of each one's ratio to the next.
  Values tie(Matrix& levels) const {
    const Matrix covariance = model_.exposure_covariance();
    std::vector<std::pair<double, double>> usual(levels.size());
    std::ranges::transform(levels, usual.begin(), usual_level);
    Values errors(levels.size() - 1);
    double log_scale = 0;
    for (std::size_t a = 0, b = 1; b < levels.size(); ++a, ++b) {
      const double variance = covariance[a][a] + covariance[b][b] - 2 * covariance[a][b];
      errors[a] = std::sqrt(std::max(variance, 0.0));
      const double bias = least_change(
          double(std::min(timeline_.schedule()[a].frames, timeline_.schedule()[b].frames)));
      const double step = usual[a].first - usual[b].first;
      const double doubt = errors[a] * errors[a] + bias * bias;
      if (std::abs(step) < significant * errors[a] + bias) {
        log_scale += step * doubt / (doubt + usual[a].second + usual[b].second);
      }
      for (double& level : levels[b]) level *= std::exp(log_scale);
    }
    return errors;
  }

  void note_fault(const Values& tie_errors, LightFit& found) const {
    const Values shares = model_.exposure_shares();
    // Each frame counts by its light, and its error is relative to its own level.
    Values signal(shares.size()), noise(shares.size());
    for (std::size_t b = 0; b < model_.bins().size(); ++b) {
      const LightBin& bin = model_.bins()[b];
      signal[bin.exposure] += bin.frames * bin.level * bin.level * model_.slope(b);
      noise[bin.exposure] += bin.frames * bin.level * std::sqrt(std::max(model_.variance(b), 1.0));
    }
    const std::vector<std::size_t>& order = timeline_.order();
    for (std::size_t m = 0; m < shares.size(); ++m) {
      const double error = noise[m] / std::sqrt(summed(m)) / signal[m];
      if (shares[m] < notable_share || error <= std::max(found.error, largest_noise)) continue;
      found = {std::move(found.levels), LightFit::Fault::noisy, order[m], 0, error};
    }
    for (std::size_t m = 0; m < tie_errors.size() && found.fault == LightFit::Fault::none; ++m) {
      if (std::min(shares[m], shares[m + 1]) < notable_share) continue;
      if (tie_errors[m] <= largest_tie_error) continue;
      found = {std::move(found.levels), LightFit::Fault::untied, order[m], order[m + 1],
               tie_errors[m]};
    }
  }

  const Timeline& timeline_;
  const Sensor& sensor_;
  LightSample sample_;
  /// For each exposure, the total of each of its frames, and that frame's bin in the model.
  Matrix totals_;
  std::vector<std::vector<std::size_t>> bin_of_;
  LightModel model_;
};

/// Marks the good pixels whose read noise is far from the median as bad too. Returns the sensor
/// that the others have.
Sensor keep_usual_noise(Sensor sensor, std::span<const float> noise, std::span<std::uint8_t> bad) {
  constexpr float spread = 0.1F;
  validate_with_noise_map(sensor);
  std::vector<float> good;
  for (std::size_t i = 0; i < noise.size(); ++i) {
    if (bad[i] == 0) good.push_back(noise[i]);
  }
  if (good.empty()) return sensor;
  const auto middle = good.begin() + std::ssize(good) / 2;
  std::ranges::nth_element(good, middle);
  double squares = 0;
  for (std::size_t i = 0; i < noise.size(); ++i) {
    if (std::abs(noise[i] - *middle) > spread * *middle) bad[i] = 1;
    if (bad[i] == 0) squares += double{noise[i]} * noise[i];
  }
  sensor.read_noise = std::sqrt(squares / static_cast<double>(std::ranges::count(bad, 0)));
  if (sensor.read_noise < limits::least_soft_noise || sensor.read_noise > limits::most_soft_noise)
    sensor.counting = Counting::rounded;
  return sensor;
}

}  // namespace

void check_light_can_change(const Sensor& sensor) {
  require(!depends_on_exposure(sensor),
          "changing light cannot be allowed for with a dead_time, because more light then "
          "differs from a longer exposure");
}

LightFit fit_light(const motion::Burst& burst, const Sensor& sensor, LightMaps maps, int threads) {
  validate(burst.shape);
  require(burst.read != nullptr, "the burst has no reader of frames");
  const Timeline timeline(burst, sensor);
  check_light_can_change(sensor);
  Sensor even = sensor;
  std::vector<std::uint8_t> bad(maps.bad.begin(), maps.bad.end());
  if (!maps.read_noise.empty()) {
    bad.resize(maps.read_noise.size());
    even = keep_usual_noise(sensor, maps.read_noise, bad);
    maps.bad = bad;
  }
  return LightFitter(timeline, even, sample_light(burst, timeline, even, maps, threads)).run();
}

}  // namespace detail

LightFit fit_light(const motion::Burst& burst, const Sensor& sensor, const Processing& processing,
                   int threads) {
  const detail::PixelMaps* maps = detail::PixelMaps::of(processing, burst.shape);
  const auto own = maps != nullptr ? detail::LightMaps{maps->dark, maps->bad, maps->read_noise}
                                   : detail::LightMaps{};
  return detail::fit_light(burst, sensor, own, threads);
}

}  // namespace qishdr
