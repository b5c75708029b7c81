// A first guess makes the longer bracket predict the shorter one's total, which works however far
// off the exposure is. Newton steps then weigh each pixel by what it says of the ratio.
#include "fuse/ratio.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <map>

#include "fuse/conflict.hpp"
#include "noise/usual_sums.hpp"
#include "runtime/parallel.hpp"
#include "tables/fusion_tables.hpp"

namespace qishdr::detail {
namespace {

constexpr double unknown_error = std::numeric_limits<double>::infinity();
constexpr std::size_t guess_pixels = 4096;
constexpr std::size_t step_pixels = 1 << 17;
/// With a larger error, the steps are no better than the guess.
constexpr double useful_error = 0.1;

/// The sums of the longer bracket and of the shorter, at the same pixels.
using SumPairs = std::array<std::vector<std::uint32_t>, 2>;

/// Up to about `most` of the places at which the longer one's sum is from `low` to below `high`.
SumPairs pairs_at(const Rows& longer, const Rows& shorter, std::span<const std::size_t> places,
                  double low, double high, std::size_t most) {
  std::vector<std::size_t> usable;
  std::ranges::copy_if(places, std::back_inserter(usable), [&](std::size_t place) {
    return longer.count(place) >= low && longer.count(place) < high;
  });
  SumPairs pairs;
  for (std::size_t i = 0; i < usable.size(); i += usable.size() / most | 1) {
    pairs[0].push_back(longer.count(usable[i]));
    pairs[1].push_back(shorter.count(usable[i]));
  }
  return pairs;
}

double possible(double seconds) {
  return std::clamp(seconds, limits::shortest_exposure, limits::longest_exposure);
}

double guess_ratio(const Sensor& sensor, const StatedBracket& longer, const StatedBracket& shorter,
                   std::span<const std::size_t> places) {
  const BracketModel model = model_of(sensor, {&longer.exposure, 1})[0];
  const double scale = model.response->scale();
  std::uint32_t least = std::numeric_limits<std::uint32_t>::max();
  for (const std::size_t place : places) least = std::min(least, longer.counts.count(place));
  const double high = std::max(0.9 * model.full(), least + 1.0);
  const SumPairs pairs = pairs_at(longer.counts, shorter.counts, places, 0, high, guess_pixels);
  std::map<std::uint32_t, double> pixels;
  for (const std::uint32_t sum : pairs[0]) ++pixels[sum];
  // Rates within a twentieth of each other are taken as their mean.
  std::vector<std::pair<double, double>> rates;
  for (const auto& [sum, count] : pixels) {
    const double photons = std::min(sum / scale, model.full() / scale - 0.5);
    const double rate = model.response->invert(photons / model.count()) / model.seconds;
    if (rates.empty() || rate > 1.025 * rates.back().first) rates.emplace_back(rate, 0);
    auto& [mean, total] = rates.back();
    total += count;
    mean += (rate - mean) * count / total;
  }
  double seen = 0;
  for (const std::uint32_t sum : pairs[1]) seen += sum / scale;

  double below = 1e-8;
  for (double above = 1e8; above > 1.001 * below;) {
    const double middle = std::sqrt(below * above);
    const double seconds = middle * shorter.exposure.seconds;
    const Response response(sensor, possible(seconds));
    double predicted = 0;
    for (const auto& [rate, count] : rates) {
      predicted += count * response.moments(std::min(rate * seconds, 1e30)).mean;
    }
    (predicted * static_cast<double>(shorter.exposure.frames) >= seen ? above : below) = middle;
  }
  return below;
}

/// What one pixel says of the logarithm of the shorter exposure.
struct Vote {
  /// By how much the shorter bracket is too bright, and the inverse of the variance of that.
  double excess = 0;
  double weight = 0;
  /// The relative rise in light that a relative rise in the exposure looks like.
  double worth = 1;
};

std::vector<float> fused_flux(const Sensor& sensor, std::vector<Exposure> schedule,
                              const SumPairs& sums) {
  const FusionTables tables({sensor, std::move(schedule), {.method = Method::mle}});
  const std::array<CountsSpan, 2> spans = {
      {{sums[tables.order[0]].data(), true}, {sums[tables.order[1]].data(), true}}};
  std::vector<float> flux(sums[0].size());
  tables.fuse(spans.data(), flux.size(), flux.data());
  return flux;
}

/// Pixels are chosen and weighed by their fused rate. Its noise is uncorrelated with the brackets'
/// disagreement, which that of either bracket's own estimate is not.
std::vector<Vote> votes_of(const Sensor& sensor, std::span<const Exposure> schedule,
                           const SumPairs& sums, std::span<const float> flux, int threads) {
  const std::array models = {model_of(sensor, schedule.first(1))[0],
                             model_of(sensor, schedule.last(1))[0]};
  constexpr double step = 1e-4;
  const double later = schedule[1].seconds * (1 + step);
  const Response later_response(sensor, later);
  const auto vote_of = [&](std::size_t i) {
    const double rate = flux[i] + sensor.dark_current;
    Vote vote;
    double variances = 0;
    for (std::size_t m = 0; m < 2; ++m) {
      const BracketModel& bracket = models[m];
      const double theta = rate * bracket.seconds;
      const auto [mean, variance, slope] = bracket.response->moments(theta);
      const double rise = bracket.count() * slope * theta;
      // An SNR of 2, and a sum that is some counts clear of both its ends.
      const double noise = bracket.count() * variance;
      if (4 * noise >= rise * rise || noise <= 2) return Vote{};
      const double photons = sums[m][i] / bracket.response->scale();
      const bool is_shorter = m == 1;
      vote.excess += (is_shorter ? 1 : -1) * (photons - bracket.count() * mean) / rise;
      variances += noise / (rise * rise);
      if (is_shorter && depends_on_exposure(sensor)) {
        vote.worth = (later_response.moments(rate * later).mean - mean) / (step * slope * theta);
      }
    }
    vote.weight = 1 / variances;
    return vote;
  };
  std::vector<Vote> votes(flux.size());
  parallel_ranges(votes.size(), 1024, threads, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) votes[i] = vote_of(i);
  });
  std::erase_if(votes, [](const Vote& vote) { return vote.weight == 0; });
  return votes;
}

void drop_outliers(std::vector<Vote>& votes) {
  if (votes.empty()) return;
  const auto middle = votes.begin() + std::ssize(votes) / 2;
  std::ranges::nth_element(votes, middle, {}, &Vote::excess);
  std::erase_if(votes, [usual = middle->excess](const Vote& vote) {
    return vote.weight * (vote.excess - usual) * (vote.excess - usual) >= 6 * 6;
  });
}

}  // namespace

ExposureRatio measure_ratio(const Sensor& sensor, const StatedBracket& longer,
                            const StatedBracket& shorter, std::span<const std::size_t> places,
                            int threads) {
  const double guess = guess_ratio(sensor, longer, shorter, places);
  const auto full = static_cast<double>(longer.exposure.frames * highest_count(sensor));
  SumPairs sums = pairs_at(longer.counts, shorter.counts, places, 1, full, step_pixels);
  const std::uint64_t shorter_full = shorter.exposure.frames * highest_count(sensor);
  for (std::uint32_t& sum : sums[1])
    sum = static_cast<std::uint32_t>(std::min<std::uint64_t>(sum, shorter_full));
  std::vector<float> flux;
  double fused_ratio = 0;
  // In a dark scene, noise alone can send the guess to either end.
  ExposureRatio found = {guess > 1e-4 && guess < 1e4 ? guess : 1, unknown_error};
  for (int round = 0; round < 30 && !sums[0].empty(); ++round) {
    const std::vector<Exposure> tried = {
        longer.exposure,
        {possible(found.ratio * shorter.exposure.seconds), shorter.exposure.frames}};
    // Fusing takes new tables, and the votes hardly depend on a small error in it.
    if (std::abs(fused_ratio / found.ratio - 1) > 0.03) {
      flux = fused_flux(sensor, tried, sums);
      fused_ratio = found.ratio;
    }
    std::vector<Vote> votes = votes_of(sensor, tried, sums, flux, threads);
    if (round > 0) drop_outliers(votes);
    double pull = 0;
    double information = 0;
    for (const auto& [excess, weight, worth] : votes) {
      pull += weight * worth * excess;
      information += weight * worth * worth;
    }
    if (information == 0) return {guess, unknown_error};
    const double step = pull / information;
    found = {found.ratio * std::exp(std::clamp(step, -0.5, 0.5)), 1 / std::sqrt(information)};
    if (round > 0 && std::abs(step) < 0.2 * found.error) break;
  }
  return {found.error < useful_error ? found.ratio : guess, found.error};
}

ExposureRatio measure_ratio(const Sensor& sensor, const StatedBracket& longer,
                            const StatedBracket& shorter, Shape shape, const Processing& processing,
                            int threads) {
  const PixelMaps* maps = PixelMaps::of(processing, shape);
  const auto pattern = NoisePattern::of(maps, sensor, threads);
  if (!pattern)
    return measure_ratio(sensor, longer, shorter,
                         sample_places(shape.size(), shape.size(), nullptr), threads);
  const UsualSums sums(*pattern, std::array{longer.counts, shorter.counts},
                       std::array{longer.exposure, shorter.exposure}, *maps, step_pixels);
  if (sums.size() == 0) return {1, unknown_error};
  const std::vector<Rows> rows = sums.rows();
  return measure_ratio(sensor_of_class(sensor, pattern->usual()), {longer.exposure, rows[0]},
                       {shorter.exposure, rows[1]},
                       sample_places(sums.size(), sums.size(), nullptr), threads);
}

}  // namespace qishdr::detail
