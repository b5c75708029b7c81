#include "motion/merge/plain_window.hpp"

#include "motion/merge/rings.hpp"

namespace qishdr::detail {

Merge merge_plain_window(Footage& footage, std::size_t at, int threads) {
  const Timeline& timeline = footage.timeline;
  Plane trust = footage.reader.colours().coarse_blank();
  trust.fill(1);
  trust.extend();
  const Flow rest;
  Bundle bundle;
  const AlignedBundle aligned = {&bundle, &rest, &trust};
  Rings rings(footage, 1, threads, Proof::slight);
  const std::size_t period = timeline.period(at, longest_period);
  rings.fill(timeline.slice_round(at, period), period, timeline.size(), timeline.size(),
             [&](FrameRange frames) {
               footage.reader.read({&frames, 1}, {&bundle, 1}, threads);
               rings.open().add({&aligned, 1}, {}, footage.reader.gains(), threads);
               return frames.size();
             });
  return std::move(rings.finish()[0]);
}

}  // namespace qishdr::detail
