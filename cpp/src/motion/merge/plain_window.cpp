#include "motion/merge/plain_window.hpp"

#include <algorithm>

#include "motion/merge/rings.hpp"

namespace qishdr::detail {

Merge merge_plain_window(Footage& footage, std::size_t at, int threads) {
  const Timeline& timeline = footage.timeline;
  const Colours& colours = footage.reader.colours();
  Plane trust(half(colours.height()), half(colours.width()));
  trust.fill(1);
  trust.extend();
  const Flow rest;
  Run run;
  const AlignedRun aligned = {&run, &rest, &trust};
  Rings rings(footage, 1, threads, Proof::slight);
  const std::size_t period = timeline.period(at, longest_period);
  const FrameRange core = timeline.slice_round(at, period);
  FrameRange within = {at, at};
  for (std::size_t reach = 0; within.size() < timeline.size(); reach = Rings::next_reach(reach)) {
    const FrameRange ring = core.widened(reach * period, timeline.size());
    for (const FrameRange side : {FrameRange{ring.first, within.first}, {within.end, ring.end}}) {
      if (side.size() == 0) continue;
      footage.reader.read({&side, 1}, {&run, 1}, threads);
      rings.open().add({&aligned, 1}, {}, footage.reader.gains(), threads);
    }
    rings.note(ring.size() - within.size(), timeline.size() - ring.size());
    within = ring;
  }
  return std::move(rings.finish()[0]);
}

}  // namespace qishdr::detail
