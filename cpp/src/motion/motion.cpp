#include "qishdr/motion.hpp"

#include "motion/aligner.hpp"
#include "motion/result/result.hpp"
#include "runtime/require.hpp"
#include "runtime/strides.hpp"
#include "sum/frame_sum.hpp"

namespace qishdr::motion {

using namespace detail;

/// Sound captures leave less of the image unfollowed, at the rims of their objects.
constexpr double least_unfollowed = 0.08;

FrameReader reader_of(const FramesView& frames, Shape shape) {
  detail::validate(shape);
  return [all = resolve(frames, shape)](std::size_t first, std::size_t count) {
    require(first < all.frames, "frame ", first, " is wanted, but there are ", all.frames);
    return slice(all, first, std::min(count, all.frames - first));
  };
}

std::optional<ExposureConflict> fuse(const Burst& burst, const Sensor& sensor, const Layers& out,
                                     const Options& options, int threads) {
  detail::validate(burst.shape, options);
  detail::validate(burst, out);
  require(burst.read != nullptr, "the burst has no reader of frames");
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
  const auto [merge, unfollowed] = align_and_merge(footage, at, options.progress, threads);
  if (unfollowed >= least_unfollowed && options.motion_warning) options.motion_warning(unfollowed);
  return write_result(merge, footage, sensor, options, out, threads);
}

}  // namespace qishdr::motion
