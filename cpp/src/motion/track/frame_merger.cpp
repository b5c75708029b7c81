#include "motion/track/frame_merger.hpp"

#include <algorithm>

#include "runtime/parallel.hpp"

namespace qishdr::detail {

void FrameMerger::add(const Chain& chain, std::size_t n, FrameRange frames,
                      const Followers& followers, const Plane& trust, Merge& merge) {
  const auto flow_of = [&](FrameRange bundle) { return flow_at(chain, n, timeline_.time(bundle)); };
  Flow moved = flow_of({frames.end - 1, frames.end});
  moved.add(flow_of({frames.first, frames.first + 1}), -1);
  const std::size_t count = bundles_for(frames, moved.quantile(0.97));
  // A short slice has so few bundles that rounding up leaves little blur in them.
  const float blur = chain[n].length > usual_slice && frames.size() > count
                         ? moved.quantile(0.5) / static_cast<float>(count)
                         : 0;
  for (std::size_t first = 0; first < count; first += bundles_.size()) {
    const std::size_t size = std::min(bundles_.size(), count - first);
    std::vector<FrameRange> ranges(size);
    std::vector<Flow> flows(size);
    std::vector<AlignedBundle> aligned(size);
    parallel_for(size, threads_, [&](std::size_t i) {
      ranges[i] = frames.part(first + i, count);
      flows[i] = flow_of(ranges[i]);
      aligned[i] = {&bundles_[i], &flows[i], &trust, blur};
    });
    reader_.read(ranges, bundles_, threads_);
    merge.add(aligned, followers, reader_.gains(), threads_);
  }
}

}  // namespace qishdr::detail
