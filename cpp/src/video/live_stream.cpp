#include "video/live_stream.hpp"

#include <algorithm>

#include "runtime/require.hpp"
#include "video/window_checks.hpp"

namespace qishdr::detail {

LiveStream::LiveStream(const motion::Cycle& cycle, const Sensor& sensor, const Windows& windows)
    : cycle_(cycle), windows_(windows), frames_(sensor), watch_(cycle_, {}, 0) {
  for (const Exposure& exposure : cycle_.exposures()) validate(sensor, exposure);
  if (const std::optional<WindowFault> fault = find_fault(windows, cycle_)) {
    refuse("a window of ", windows.size(),
           " frames, which is cut short at the ends of the stream, ",
           fault->exposure ? "can lack one of the exposures" : "is too short to align",
           "; a window of ", fault->works, " works");
  }
}

void LiveStream::add(std::span<const FramesView> chunks, Shape shape) {
  require(!is_finished_, "frames cannot be added after finish()");
  frames_.add(chunks, shape);
  shape_ = shape;
}

void LiveStream::finish() {
  const std::size_t fewest = std::max({windows_.every(), cycle_.frames_for_all(),
                                       windows_.fewest_frames(cycle_.exposures().size())});
  require(end() >= fewest, "a stream of ", end(),
          " frames is too short for one image; it takes at least ", fewest);
  is_finished_ = true;
}

std::size_t LiveStream::ready() const {
  const std::size_t every = windows_.every();
  const std::size_t beyond_piece = is_finished_ ? 0 : windows_.at(0) + 1 + windows_.delay() - every;
  return (end() - std::min(end(), beyond_piece)) / every - next_;
}

FramesView LiveStream::read(std::size_t first, std::size_t count) {
  const FramesView frames = frames_.read(first, count);
  watch_.see(frames, shape_, first, 1);
  return frames;
}

void LiveStream::advance(std::size_t summed) {
  frames_.drop_before(std::max(windows_.reach(++next_).first, summed));
}

}  // namespace qishdr::detail
