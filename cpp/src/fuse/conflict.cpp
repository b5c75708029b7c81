#include "fuse/conflict.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace qishdr::detail {
namespace {

constexpr std::size_t most_samples = 1024;
constexpr double tolerated_ratio = 2;
constexpr double plain_sigmas = 6;

/// In photons.
struct Sample {
  std::array<double, most_samples> counts = {};
  double frames = 0;
  double seconds = 0;
  double full = 0;
};

/// A longer exposure cannot read lower.
bool is_reversed(const Sample& longer, const Sample& shorter, std::size_t size, double noise) {
  double excess = 0;
  double variance = 0;
  for (std::size_t i = 0; i < size; ++i) {
    const double a = longer.counts[i] / longer.frames;
    const double b = shorter.counts[i] / shorter.frames;
    // The margin allows for brackets of one exposure under light that drifts a little.
    excess += b - 1.25 * a;
    variance += (std::max(a, b) + noise) * (1.6 / longer.frames + 1 / shorter.frames);
  }
  return excess > plain_sigmas * std::sqrt(variance) + plain_sigmas / shorter.frames;
}

/// Where the longer bracket is under half full, it gives the flux to within about 40%, and so
/// predicts the shorter one's sums.
bool is_out_of_ratio(const Sample& longer, const Sample& shorter, std::size_t size, double noise,
                     double dark_mean) {
  // With fewer frames, bright pixels pass for dim ones.
  if (longer.frames < 15) return false;
  const double gain = shorter.frames * shorter.seconds / (longer.frames * longer.seconds);
  double predicted = 0;
  double found = 0;
  double variance = 1;
  for (std::size_t i = 0; i < size; ++i) {
    if (longer.counts[i] > 0.4 * longer.full) continue;
    predicted += gain * (longer.counts[i] - longer.frames * dark_mean);
    found += shorter.counts[i] - shorter.frames * dark_mean;
    variance += gain * gain * (longer.counts[i] + longer.frames * noise) + shorter.frames * noise;
  }
  const double high = std::max(predicted, found);
  const double low = std::max(std::min(predicted, found), 0.0);
  const double margin = plain_sigmas * std::sqrt(variance + std::max(high, 0.0));
  return high > tolerated_ratio * low + margin;
}

}  // namespace

std::vector<std::size_t> sample_places(std::size_t pixels, std::size_t most,
                                       const PixelMaps* maps) {
  const std::size_t tried = std::min(pixels, most);
  std::vector<std::size_t> places;
  places.reserve(tried);
  for (std::size_t i = 0; i < tried; ++i) {
    // The jitter keeps the sample from falling on one column or channel.
    const std::size_t place = i * pixels / tried + ((i * 40503 & 0xFFFF) * (pixels / tried) >> 16);
    if (maps == nullptr || !maps->is_bad(place)) places.push_back(place);
  }
  return places;
}

std::optional<ExposureConflict> find_conflict(const FusionTables& tables,
                                              std::span<const Rows> rows, std::size_t pixels,
                                              const PixelMaps* maps) {
  // Each sample costs a cache miss, so take many only where few frames make each one weak.
  const bool weak = tables.key.schedule[tables.order[0]].frames < 100;
  const auto places = sample_places(pixels, weak ? most_samples : most_samples / 4, maps);
  const std::size_t size = places.size();
  const auto take = [&](std::size_t m) {
    const BracketModel& bracket = tables.brackets[m];
    const double scale = bracket.response->scale();
    Sample sample = {
        .frames = bracket.count(), .seconds = bracket.seconds, .full = bracket.full() / scale};
    for (std::size_t i = 0; i < size; ++i) sample.counts[i] = rows[m].count(places[i]) / scale;
    return sample;
  };
  // A higher threshold makes counts grow faster than the exposure.
  const bool proportional = tables.key.sensor.threshold <= 1;
  const double noise = 2 * tables.dark_frame.variance;
  Sample longer = take(0);
  for (std::size_t m = 1; m < rows.size(); ++m) {
    const Sample shorter = take(m);
    if (is_reversed(longer, shorter, size, noise) ||
        (proportional && is_out_of_ratio(longer, shorter, size, noise, tables.dark_frame.mean))) {
      return ExposureConflict{tables.order[m - 1], tables.order[m]};
    }
    longer = shorter;
  }
  return std::nullopt;
}

}  // namespace qishdr::detail
