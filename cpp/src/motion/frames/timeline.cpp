#include "motion/frames/timeline.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <numeric>
#include <utility>

#include "runtime/require.hpp"

namespace qishdr::detail {
namespace {

/// Wider than any camera's range, and narrow enough for floats.
constexpr double widest_ratio = 1e10;

/// A slice stays within a run of one exposure that is this long. Otherwise its dark and its bright
/// parts would be seen at different times.
std::size_t long_run(std::size_t slice_length) {
  return std::clamp<std::size_t>(slice_length / 2, 2, 15);
}

void validate_times(std::span<const double> times, std::size_t frames) {
  require(times.empty() || times.size() == frames, "there are ", frames, " frames, but ",
          times.size(), " times");
  for (std::size_t n = 1; n < times.size(); ++n) {
    require(times[n] > times[n - 1] && std::isfinite(times[n] - times[0]),
            "the frames' times must be finite and rise, but that of frame ", n, " does not");
  }
}

}  // namespace

motion::Burst part_of(const motion::Burst& burst, FrameRange frames) {
  return {burst.shape,
          [&burst, frames](std::size_t first, std::size_t count) {
            return burst.read(frames.first + first, count);
          },
          burst.exposures,
          burst.exposure_of.subspan(frames.first, frames.size()),
          burst.times.empty() ? burst.times : burst.times.subspan(frames.first, frames.size()),
          burst.first_number + frames.first};
}

Timeline::Timeline(const motion::Burst& burst, const Sensor& sensor) : times_(burst.times) {
  const std::span<const Exposure> exposures = burst.exposures;
  require(!exposures.empty() && exposures.size() <= limits::brackets, "a burst takes from 1 to ",
          limits::brackets, " exposures, got ", exposures.size());
  require(!burst.exposure_of.empty(), "the burst has no frames");
  validate_times(times_, burst.exposure_of.size());
  std::vector<std::uint64_t> frames(exposures.size());
  for (const std::uint8_t m : burst.exposure_of) {
    require(m < exposures.size(), "a frame has exposure ", +m, ", but there are only ",
            exposures.size());
    ++frames[m];
  }
  for (std::size_t m = 0; m < exposures.size(); ++m) {
    validate(sensor, exposures[m]);
    if (frames[m] > 0) order_.push_back(m);
  }
  std::ranges::sort(order_, std::less(),
                    [&](auto m) { return std::pair(-exposures[m].seconds, m); });
  std::vector<std::uint8_t> rank(exposures.size());
  for (const std::size_t m : order_) {
    rank[m] = static_cast<std::uint8_t>(schedule_.size());
    summed_.push_back(exposures[m].frames);
    schedule_.push_back({exposures[m].seconds, frames[m] * exposures[m].frames});
    validate(sensor, schedule_.back());
    sensor_frames_ += schedule_.back().frames;
  }
  require(schedule_.front().seconds <= widest_ratio * schedule_.back().seconds,
          "the exposures of a moving scene must be within a factor of ", widest_ratio);
  for (const std::uint8_t m : burst.exposure_of) exposure_of_.push_back(rank[m]);
}

double Timeline::time(FrameRange frames) const {
  if (times_.size() < 2) return 0.5 * static_cast<double>(frames.first + frames.end - 1);
  double total = 0;
  for (std::size_t n = frames.first; n < frames.end; ++n) total += times_[n] - times_.front();
  const double step = (times_.back() - times_.front()) / static_cast<double>(size() - 1);
  return total / static_cast<double>(frames.size()) / step;
}

std::uint64_t Timeline::sensor_frames(FrameRange frames) const {
  std::uint64_t total = 0;
  for (std::size_t n = frames.first; n < frames.end; ++n) total += summed_[exposure_of_[n]];
  return total;
}

std::size_t Timeline::period(std::size_t frame, std::size_t most) const {
  const auto first = exposure_of_.begin() + std::ptrdiff_t(frame - std::min(frame, 2 * most));
  const auto last = exposure_of_.begin() + std::ptrdiff_t(std::min(frame + 2 * most, size()));
  for (std::ptrdiff_t step = 1; step <= std::ptrdiff_t(most) && 2 * step <= last - first; ++step) {
    if (std::equal(first + step, last, first)) return static_cast<std::size_t>(step);
  }
  return 1;
}

std::size_t Timeline::room(std::size_t edge, bool after, std::size_t length) const {
  const std::size_t most = std::min(after ? size() - edge : edge, 4 * length);
  const auto exposure = [&](std::size_t n) {
    return exposure_of_[after ? edge + n : edge - 1 - n];
  };
  std::size_t run = 0;
  while (run < most && exposure(run) == exposure(0)) ++run;
  return run >= long_run(length) ? run : most;
}

FrameRange Timeline::slice_round(std::size_t at, std::size_t length) const {
  std::size_t before = at;
  std::size_t after = size() - 1 - at;
  const auto same = [&](std::size_t frame) { return exposure_of_[frame] == exposure_of_[at]; };
  std::size_t first = at;
  std::size_t end = at + 1;
  while (first > 0 && at - first < length && same(first - 1)) --first;
  while (end < size() && end - at <= length && same(end)) ++end;
  if (end - first >= long_run(length)) {
    before = at - first;
    after = end - at - 1;
  }
  const std::size_t taken = std::min(length, before + after + 1);
  const std::size_t lead = std::clamp(taken / 2, taken - 1 - std::min(after, taken - 1), before);
  return {at - lead, at - lead + taken};
}

FrameRange Timeline::slice_beside(FrameRange slice, bool after, std::size_t length) const {
  const std::size_t edge = after ? slice.end : slice.first;
  const std::size_t left = room(edge, after, length);
  // A short remainder joins the slice before it.
  const std::size_t taken = 2 * left < 3 * length ? left : length;
  return after ? FrameRange{edge, edge + taken} : FrameRange{edge - taken, edge};
}

std::vector<FrameRange> Timeline::slices_round(std::size_t at, std::size_t length,
                                               std::size_t most) const {
  std::deque<FrameRange> slices = {slice_round(at, length)};
  for (std::size_t before = 0; slices.size() != before;) {
    before = slices.size();
    const FrameRange earlier = slice_beside(slices.front(), false, length);
    if (earlier.size() > 0 && slices.size() < most) slices.push_front(earlier);
    const FrameRange later = slice_beside(slices.back(), true, length);
    if (later.size() > 0 && slices.size() < most) slices.push_back(later);
  }
  return {slices.begin(), slices.end()};
}

}  // namespace qishdr::detail
