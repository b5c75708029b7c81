#include "motion/track/frame_merger.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

/// The frames of a run are warped as one. Nearly all nodes move less than this, in coarse pixels.
constexpr float run_motion = 0.35F;

}  // namespace

void FrameMerger::add(const Chain& chain, std::size_t n, FrameRange frames,
                      const Followers& followers, const Plane& trust, Merge& merge) {
  const auto flow_of = [&](FrameRange run) { return flow_at(chain, n, timeline_.time(run)); };
  Flow moved = flow_of({frames.end - 1, frames.end});
  moved.add(flow_of({frames.first, frames.first + 1}), -1);
  const float wanted = std::ceil(moved.quantile(0.97) / run_motion);
  const auto count =
      static_cast<std::size_t>(std::max(1.0F, std::min(static_cast<float>(frames.size()), wanted)));
  const auto edge = [&](std::size_t run) { return frames.first + frames.size() * run / count; };
  for (std::size_t first = 0; first < count; first += runs_.size()) {
    const std::size_t size = std::min(runs_.size(), count - first);
    std::vector<FrameRange> ranges(size);
    std::vector<Flow> flows(size);
    std::vector<AlignedRun> aligned(size);
    parallel_for(size, threads_, [&](std::size_t i) {
      ranges[i] = {edge(first + i), edge(first + i + 1)};
      flows[i] = flow_of(ranges[i]);
      aligned[i] = {&runs_[i], &flows[i]};
    });
    reader_.read(ranges, runs_, threads_);
    merge.add(aligned, followers, trust, reader_.gains(), threads_);
  }
}

}  // namespace qishdr::detail
