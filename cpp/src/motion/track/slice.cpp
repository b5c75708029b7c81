#include "motion/track/slice.hpp"

#include <algorithm>

namespace qishdr::detail {
namespace {

/// The weight of slice i in the value, at a time, of the polynomial through those slices.
double share_at(const Chain& chain, FrameRange slices, std::size_t i, double time) {
  double share = 1;
  for (std::size_t j = slices.first; j < slices.end; ++j) {
    if (j != i) share *= (time - chain[j].time) / (chain[i].time - chain[j].time);
  }
  return share;
}

/// Long slices know the camera well enough for a path through five of them, and need one.
Affine camera_at(const Chain& chain, std::size_t n, double time) {
  const FrameRange slices = FrameRange{n, n + 1}.widened(2, chain.size());
  Affine camera = chain[n].flow.camera;
  for (std::size_t i = slices.first; i < slices.end; ++i) {
    Affine change = chain[i].flow.camera;
    change.add(chain[n].flow.camera, -1);
    camera.add(change, static_cast<float>(share_at(chain, slices, i, time)));
  }
  return camera;
}

}  // namespace

Slice::Slice(FrameRange frame_range, double mean_time, Bundle coarse_bundle)
    : range(frame_range), length(range.size()), time(mean_time), coarse(std::move(coarse_bundle)) {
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
  trust = Plane::unset(levels[0].height(), levels[0].width());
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
    // Adding differences keeps a flow that does not change exactly as it is.
    Flow change = chain[i].flow;
    change.add(chain[n].flow, -1);
    flow.add(change, static_cast<float>(share_at(chain, {first, first + count}, i, time)));
  }
  if (chain[n].length > usual_slice) flow.camera = camera_at(chain, n, time);
  return flow;
}

}  // namespace qishdr::detail
