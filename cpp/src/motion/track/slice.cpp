#include "motion/track/slice.hpp"

#include <algorithm>

namespace qishdr::detail {

Slice::Slice(FrameRange frame_range, double mean_time, const Bundle& bundle,
             const SensorPattern& pattern)
    : Slice(frame_range, mean_time, pattern.coarsened(bundle)) {}

Slice::Slice(FrameRange frame_range, double mean_time, Bundle coarse_bundle)
    : range(frame_range), time(mean_time), coarse(std::move(coarse_bundle)) {
  levels.push_back(total_of(coarse));
  while (std::min(levels.back().height(), levels.back().width()) >= 3 * patch_side) {
    levels.push_back(halved(levels.back()));
  }
  flow = Flow(levels[0].height(), levels[0].width());
  evidence.reserve(flow.rows() * flow.columns());
  for (std::size_t row = 0; row < flow.rows(); ++row) {
    for (std::size_t column = 0; column < flow.columns(); ++column) {
      evidence.push_back({static_cast<float>(row), static_cast<float>(column), {}, {}});
    }
  }
  trust = Plane(levels[0].height(), levels[0].width());
  trust.fill(1);
  trust.extend();
}

void Slice::add_to(Merge& coarse_merge, int threads) const {
  const AlignedBundle bundle = {&coarse, &flow, &trust};
  coarse_merge.add({&bundle, 1}, {}, {}, threads);
}

void Slice::rebase_evidence(const Affine& base) {
  for (Evidence& node : evidence) {
    node.pull = node.pull - node.information * base.at(node.row, node.column);
  }
}

void Slice::move_origin(const Flow& origin) {
  flow.add(origin, -1);
  for (std::size_t row = 0, n = 0; row < flow.rows(); ++row) {
    for (std::size_t column = 0; column < flow.columns(); ++column, ++n) {
      evidence[n].pull = evidence[n].pull - evidence[n].information * origin.own(row, column);
    }
  }
}

Flow flow_at(const Chain& chain, std::size_t n, double time) {
  const std::size_t count = std::min<std::size_t>(3, chain.size());
  const std::size_t first = std::min(n - std::min<std::size_t>(n, 1), chain.size() - count);
  Flow flow = chain[n].flow;
  for (std::size_t i = first; i < first + count; ++i) {
    if (i == n) continue;
    double factor = 1;
    for (std::size_t j = first; j < first + count; ++j) {
      if (j != i) factor *= (time - chain[j].time) / (chain[i].time - chain[j].time);
    }
    // Adding differences keeps a flow that does not change exactly as it is.
    Flow change = chain[i].flow;
    change.add(chain[n].flow, -1);
    flow.add(change, static_cast<float>(factor));
  }
  return flow;
}

}  // namespace qishdr::detail
