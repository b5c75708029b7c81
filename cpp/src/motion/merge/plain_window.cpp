#include "motion/merge/plain_window.hpp"

#include "motion/merge/rings.hpp"

namespace qishdr::detail {

Merge merge_plain_window(Footage& footage, std::size_t at, int threads) {
  const Timeline& timeline = footage.timeline;
  Bundle bundle;
  Rings rings(footage, 1, threads, Proof::slight);
  const std::size_t period = timeline.period(at, longest_period);
  rings.fill(timeline.slice_round(at, period), period, timeline.size(), timeline.size(),
             [&](FrameRange frames) {
               footage.reader.read({&frames, 1}, {&bundle, 1}, threads);
               rings.open().add_in_place(bundle, footage.reader.gains(), threads);
               return frames.size();
             });
  return std::move(rings.finish()[0]);
}

}  // namespace qishdr::detail
