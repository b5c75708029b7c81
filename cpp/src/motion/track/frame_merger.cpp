#include "motion/track/frame_merger.hpp"

#include <algorithm>

#include "runtime/parallel.hpp"

namespace qishdr::detail {

void FrameMerger::add(const Chain& chain, std::size_t n, std::span<const FrameRange> frames,
                      const Followers& followers, Merge& merge) {
  const auto flow_of = [&](FrameRange bundle) { return flow_at(chain, n, timeline_.time(bundle)); };
  std::vector<FrameRange> ranges;
  std::vector<float> blurs;
  for (const FrameRange range : frames) {
    if (range.size() == 0) continue;
    Flow moved = flow_of({range.end - 1, range.end});
    moved.add(flow_of({range.first, range.first + 1}), -1);
    // The blur within a bundle must stay below a cell.
    const float finer = std::clamp(0.7F * static_cast<float>(grid_.zoom()), 1.0F, 3.0F);
    const std::size_t count = bundles_for(range, finer * moved.quantile(0.97));
    for (std::size_t i = 0; i < count; ++i) ranges.push_back(range.part(i, count));
    // A short slice has so few bundles that rounding up leaves little blur in them.
    const bool is_blurred = chain[n].length > usual_slice && range.size() > count;
    blurs.resize(ranges.size(), is_blurred ? moved.quantile(0.5) / static_cast<float>(count) : 0);
  }
  for (std::size_t first = 0; first < ranges.size(); first += bundles_.size()) {
    const std::size_t size = std::min(bundles_.size(), ranges.size() - first);
    std::vector<Flow> flows(size);
    std::vector<AlignedBundle> aligned(size);
    parallel_for(size, threads_, [&](std::size_t i) {
      flows[i] = flow_of(ranges[first + i]);
      aligned[i] = {&bundles_[i], &flows[i], &chain[n].trust, blurs[first + i]};
    });
    reader_.read({&ranges[first], size}, bundles_, threads_);
    merge.add(aligned, followers, reader_.gains(), threads_);
    if (!grid_.empty()) grid_.add(aligned, followers, reader_, threads_);
  }
}

}  // namespace qishdr::detail
