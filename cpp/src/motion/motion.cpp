#include "qishdr/motion.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "motion/aligner.hpp"
#include "motion/fine/fine_result.hpp"
#include "motion/frames/loss_watch.hpp"
#include "motion/result/result.hpp"
#include "runtime/require.hpp"
#include "runtime/strides.hpp"
#include "sum/burst_sums.hpp"
#include "sum/frame_sum.hpp"

namespace qishdr::motion {

using namespace detail;

/// Sound captures leave less of the image unfollowed, at the rims of their objects.
constexpr double least_unfollowed = 0.08;

namespace {

/// As fuse, with only the frames that had light.
std::optional<ExposureConflict> fuse_lit(const Burst& burst, const Sensor& sensor,
                                         const Layers& out, Options options, int threads) {
  const std::size_t frames = burst.exposure_of.size();
  const std::size_t at = options.at.value_or(frames / 2);
  require(at < frames, "at must be from 0 to ", frames - 1, ", got ", at);
  require(burst.times.empty() || burst.times.size() == frames, "there are ", frames,
          " frames, but ", burst.times.size(), " times");
  std::vector<std::size_t> numbers;
  std::vector<std::uint8_t> exposure_of;
  std::vector<double> times;
  for (std::size_t n = 0; n < frames; ++n) {
    if (burst.exposure_of[n] == unlit) continue;
    // Of two that are equally near, the earlier is shown.
    if (numbers.empty() || n + numbers.back() < 2 * at) options.at = numbers.size();
    numbers.push_back(n);
    exposure_of.push_back(burst.exposure_of[n]);
    times.push_back(burst.times.empty() ? static_cast<double>(n) : burst.times[n]);
  }
  const auto read = [&](std::size_t first, std::size_t most) {
    std::size_t count = 1;
    while (count < most && numbers[first + count] == numbers[first] + count) ++count;
    FramesView some = burst.read(numbers[first], count);
    some.frames = std::min(some.frames, count);
    return some;
  };
  return fuse({burst.shape, read, burst.exposures, exposure_of, times}, sensor, out, options,
              threads);
}

/// As fuse, and tells the options of lost frames.
std::optional<ExposureConflict> fuse_watching(LossWatch watch, const Burst& burst,
                                              const Sensor& sensor, const Layers& out,
                                              Options options, int threads) {
  const auto warn = std::exchange(options.loss_warning, nullptr);
  const auto read = [&](std::size_t first, std::size_t count) {
    const FramesView frames = read_frames(burst, sensor, first, count);
    watch.see(frames, burst.shape, first, 1);
    return frames;
  };
  const auto conflict =
      fuse({burst.shape, read, burst.exposures, burst.exposure_of, burst.times, burst.first_number},
           sensor, out, options, threads);
  for (const std::size_t frame : watch.find()) warn(burst.first_number + frame);
  return conflict;
}

}  // namespace

FrameReader reader_of(const FramesView& frames, Shape shape) {
  detail::validate(shape);
  return [all = resolve(frames, shape)](std::size_t first, std::size_t count) {
    require(first < all.frames, "frame ", first, " is wanted, but there are ", all.frames);
    return slice(all, first, std::min(count, all.frames - first));
  };
}

std::optional<ExposureConflict> fuse(const Burst& burst, const Sensor& sensor, const Layers& out,
                                     const Options& options, int threads) {
  detail::validate(burst, options, out);
  require(burst.read != nullptr, "the burst has no reader of frames");
  if (std::ranges::count(burst.exposure_of, unlit) > 0) {
    return fuse_lit(burst, sensor, out, options, threads);
  }
  if (auto watch = options.loss_warning ? LossWatch::of(burst) : std::nullopt) {
    return fuse_watching(std::move(*watch), burst, sensor, out, options, threads);
  }
  const SpareThreads spare(threads);
  // The caller's reader may have a state, so it is not copied.
  Footage footage({burst.shape, std::cref(burst.read), burst.exposures, burst.exposure_of,
                   burst.times, burst.first_number},
                  sensor, options.processing);
  const std::size_t frames = footage.timeline.size();
  const std::size_t fewest = fewest_frames(footage.timeline.schedule().size());
  require(frames >= fewest, "a burst of ", frames,
          " frames is too short to align; it takes at least ", fewest);
  const std::size_t at = options.at.value_or(frames / 2);
  require(at < frames, "at must be from 0 to ", frames - 1, ", got ", at);
  const Magnification wanted = Magnification::of(options);
  const auto [merge, grid, unfollowed] =
      align_and_merge(footage, at, wanted, options.progress, threads);
  if (unfollowed >= least_unfollowed && options.motion_warning) options.motion_warning(unfollowed);
  if (wanted.scale > 0) return write_fine_result(merge, grid, footage, options, out, threads);
  return write_result(merge, footage, options, out, threads);
}

}  // namespace qishdr::motion
