#include "motion/track/jitter.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "motion/track/matcher.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

/// The bundles that are matched, of 32 round the instant. They span three slices, which shows a
/// slow vibration whole, and are unevenly spaced, so that no quick one can hide between them.
constexpr std::array<std::size_t, 12> chosen = {0, 4, 7, 9, 13, 14, 16, 19, 20, 25, 27, 31};
/// In coarse pixels. It is what whole pixels in place of a smooth path would come to.
constexpr float most_jitter = 0.2F;
/// The squares, in variances, that the bundles' shifts must have on average. Noise gives under 1.
constexpr float plain_stray = 3;

std::vector<FrameRange> bundles_round(const Timeline& timeline, std::size_t at, std::size_t length,
                                      FrameRange within) {
  std::vector<FrameRange> all = timeline.slices_round(at, length, chosen.back() + 1);
  std::erase_if(all, [&](FrameRange bundle) { return (bundle & within).size() < bundle.size(); });
  if (all.size() <= chosen.size()) return all;
  std::vector<FrameRange> found;
  for (const std::size_t n : chosen) {
    const FrameRange bundle = all[n * (all.size() - 1) / chosen.back()];
    if (found.empty() || found.back().first != bundle.first) found.push_back(bundle);
  }
  return found;
}

/// The root mean square of the shifts that one level of the bundles shows, or 0 if noise explains
/// them.
float stray_of(std::span<const Evidence> bundles, std::span<const FrameRange> ranges) {
  // Motion that keeps its speed is no jitter, so a line through time is taken away.
  const auto start = [&](std::size_t n) { return float(ranges[n].first - ranges[0].first); };
  float middle = 0;
  for (std::size_t n = 0; n < ranges.size(); ++n) middle += start(n) / float(ranges.size());
  const auto lag = [&](std::size_t n) { return start(n) - middle; };
  std::vector<Shift> shifts;
  Shift mean, slope;
  float spread = 0;
  for (std::size_t n = 0; n < bundles.size(); ++n) {
    shifts.push_back(bundles[n].information.solve(bundles[n].pull, 0.05F));
    mean = mean + shifts[n] * (1 / static_cast<float>(bundles.size()));
    slope = slope + shifts[n] * lag(n);
    spread += lag(n) * lag(n);
  }
  float squares = 0;
  float firmness = 0;
  for (std::size_t n = 0; n < bundles.size(); ++n) {
    const Shift left = shifts[n] - mean - slope * (lag(n) / spread);
    squares += left.dot(bundles[n].information * left);
    firmness += 0.5F * (bundles[n].information.xx + bundles[n].information.yy);
  }
  const auto freedom = static_cast<float>(2 * (bundles.size() - 2));
  return squares > plain_stray * freedom ? std::sqrt((squares - freedom) / firmness) : 0;
}

}  // namespace

bool has_jitter(Footage& footage, const Chain& near, std::size_t at, std::size_t length,
                Forecast& forecast, int threads) {
  const Timeline& timeline = footage.timeline;
  const FrameRange all = {near.front().range.first, near.back().range.end};
  const std::vector<FrameRange> ranges = bundles_round(timeline, at, length, all);
  if (ranges.size() < 5) return false;

  // A sharp level sees a small shift, and a coarse one a large shift in little light.
  std::array<std::vector<Evidence>, 2> evidence;
  evidence.fill(std::vector<Evidence>(ranges.size()));
  std::array<Slice, 2> slices;
  for (std::size_t first = 0; first < ranges.size(); first += slices.size()) {
    const std::size_t count = std::min(slices.size(), ranges.size() - first);
    std::vector<Bundle> bundles = footage.read_coarse({&ranges[first], count}, threads);
    parallel_for(count, threads, [&](std::size_t i) {
      const FrameRange range = ranges[first + i];
      slices[i] = Slice(range, timeline.time(range), std::move(bundles[i]));
      const auto is_before = [&](const Slice& one) { return one.range.end <= range.first; };
      const auto n = static_cast<std::size_t>(std::ranges::count_if(near, is_before));
      slices[i].flow = flow_at(near, n, slices[i].time);
    });
    for (std::size_t i = 0; i < count; ++i) forecast.prepare(slices[i], threads);
    parallel_for(count, threads, [&](std::size_t i) {
      const Matcher matcher(slices[i], forecast.of(slices[i]), 1);
      for (std::size_t coarse = 0; coarse < evidence.size(); ++coarse) {
        Evidence& total = evidence[coarse][first + i];
        const std::size_t level = std::min(2 * coarse, slices[i].levels.size() - 1);
        for (const Evidence& patch : matcher.patches(level)) {
          total.information.add(patch.information, 1);
          total.pull = total.pull + patch.pull;
        }
      }
    });
  }
  return std::max(stray_of(evidence[0], ranges), stray_of(evidence[1], ranges)) > most_jitter;
}

}  // namespace qishdr::detail
