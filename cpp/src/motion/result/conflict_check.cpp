#include "motion/result/conflict_check.hpp"

#include <algorithm>
#include <cmath>

#include "model/response.hpp"
#include "sum/burst_sums.hpp"

namespace qishdr::detail {

namespace {

/// There, the least error in the flow lends a dark pixel light in one exposure and not in another.
bool is_beside_an_edge(const Merge& merge, std::size_t y, std::size_t x) {
  const std::ptrdiff_t down = merge.sums[0].stride();
  const float* sum = merge.sums[0][y] + x;
  const float highest = std::max({sum[-1], sum[1], sum[-down], sum[down]});
  return highest > 2 * sum[0] + 4 * std::sqrt(positive(highest)) + 4;
}

/// Of the pixels that kept nearly all their frames.
std::optional<ExposureConflict> conflict_in(const Merge& merge, const Timeline& timeline,
                                            const Sensor& sensor) {
  constexpr std::size_t points_a_side = 32;
  const std::vector<Exposure>& schedule = timeline.schedule();
  const Plane& first = merge.counts[0];
  std::vector<std::vector<std::uint32_t>> sums(schedule.size());
  for (std::size_t y = 0; y < first.height(); y += first.height() / points_a_side + 1) {
    for (std::size_t x = 0; x < first.width(); x += first.width() / points_a_side + 1) {
      const auto kept = [&](std::size_t m) {
        return merge.counts[m][y][x] / static_cast<double>(schedule[m].frames);
      };
      bool is_whole = !is_beside_an_edge(merge, y, x);
      for (std::size_t m = 0; m < schedule.size(); ++m) is_whole = is_whole && kept(m) > 0.8;
      for (std::size_t m = 0; is_whole && m < schedule.size(); ++m) {
        const auto full = static_cast<double>(schedule[m].frames * highest_count(sensor));
        const double sum = merge.sums[m * merge.colours][y][x] *
                           static_cast<double>(count_scale(sensor)) / kept(m);
        sums[m].push_back(static_cast<std::uint32_t>(std::clamp(std::round(sum), 0.0, full)));
      }
    }
  }
  if (sums[0].empty()) return std::nullopt;
  std::vector<CountsView> counts;
  counts.reserve(sums.size());
  for (const std::vector<std::uint32_t>& one : sums) counts.emplace_back(one.data());
  return Fusion(sensor, schedule).find_conflict(counts, {1, sums[0].size()});
}

/// Of the plain sums of each exposure's first few frames.
std::optional<ExposureConflict> conflict_in(const Footage& footage, const Sensor& sensor,
                                            const Processing& processing, int threads) {
  constexpr std::size_t sample_frames = 32;
  const Timeline& timeline = footage.timeline;
  std::vector<Exposure> schedule = timeline.schedule();
  std::vector<std::size_t> taken(schedule.size());
  std::vector<std::uint8_t> sample(timeline.size(), motion::unlit);
  for (std::size_t n = 0; n < sample.size(); ++n) {
    const std::size_t m = timeline.exposure_of(n);
    if (taken[m]++ < sample_frames) sample[n] = static_cast<std::uint8_t>(m);
  }
  motion::Burst burst = footage.burst;
  burst.exposures = schedule;
  burst.exposure_of = sample;
  const std::vector<Accumulator> sums = sums_of(burst, sensor, threads);
  std::vector<CountsView> counts(sums.size());
  for (std::size_t m = 0; m < sums.size(); ++m) {
    schedule[m].frames = sums[m].frames() * timeline.summed(m);
    counts[m] = sums[m].counts();
  }
  return Fusion(sensor, schedule).find_conflict(counts, burst.shape, processing);
}

}  // namespace

std::optional<ExposureConflict> find_conflict(const Merge& merge, const Footage& footage,
                                              const Sensor& sensor, const Processing& processing,
                                              int threads) {
  const Timeline& timeline = footage.timeline;
  if (timeline.schedule().size() < 2) return std::nullopt;
  std::optional<ExposureConflict> found = conflict_in(merge, timeline, sensor);
  // Alignment can turn a whole exposure away, if its time is far from true.
  const Exposure rarest = std::ranges::min(timeline.schedule(), {}, &Exposure::frames);
  auto left_out = static_cast<double>(timeline.sensor_frames());
  for (const Plane& counts : merge.counts) left_out -= mean_of(counts);
  if (!found && 2 * left_out >= static_cast<double>(rarest.frames)) {
    found = conflict_in(footage, sensor, processing, threads);
  }
  if (!found) return std::nullopt;
  return ExposureConflict{timeline.order()[found->longer], timeline.order()[found->shorter]};
}

}  // namespace qishdr::detail
