#include "likelihood/draws.hpp"

#include <algorithm>
#include <cmath>

#include "model/noise_classes.hpp"
#include "model/sum_quantiles.hpp"
#include "qishdr/simulate.hpp"

namespace qishdr::detail {
namespace {

std::vector<std::uint32_t> sorted_sums(Sensor sensor, const BracketModel& exposure, double rate) {
  const Response& response = *exposure.response;
  const double theta = rate * exposure.seconds;
  // The sum of a few clipped frames is too unlike any distribution of the same mean and variance.
  // A dead time that stops the counts by itself leaves no such lump.
  const bool clips_high = response.max_count() == sensor.max_count && !response.is_cut_short() &&
                          std::abs(theta - response.knee()) < 4 * response.knee_width();
  const double noise = sensor.read_noise;
  // So is that of a few soft counts, which are nearly whole.
  const bool clips_low = sensor.counting == Counting::soft ? theta * exposure.count() < 10
                                                           : noise > 0.5 && theta < 4 * noise;
  const bool is_lumpy =
      response.max_count() > 1 && exposure.frames <= 16 && (clips_high || clips_low);
  if (!is_lumpy || sensor != within_limits(sensor))
    return likely_sums(response, exposure.frames, theta);
  sensor.dark_current = 0;
  std::vector<std::uint32_t> sums(likely_count);
  simulate_sum(sensor, std::vector(likely_count, rate), {exposure.seconds, exposure.frames}, 0,
               sums, 1);
  std::ranges::sort(sums);
  return sums;
}

}  // namespace

Draws::Draws(const Likelihood& likelihood, double rate)
    : brackets_(likelihood.schedule().size()), sums_(brackets_ * likely_count) {
  for (std::size_t m = 0; m < brackets_; ++m) {
    const auto sums = paired(sorted_sums(likelihood.sensor(), likelihood.schedule()[m], rate), m);
    for (std::size_t i = 0; i < likely_count; ++i) sums_[i * brackets_ + m] = sums[i];
  }
}

std::vector<double> Draws::quantiles_of(std::vector<double> values,
                                        std::span<const double> chances) {
  std::vector<double> found;
  for (const double chance : chances) {
    const auto rank = std::min(static_cast<std::size_t>(chance * likely_count), likely_count - 1);
    std::ranges::nth_element(values, values.begin() + static_cast<std::ptrdiff_t>(rank));
    found.push_back(values[rank]);
  }
  return found;
}

}  // namespace qishdr::detail
