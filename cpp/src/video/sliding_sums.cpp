#include "video/sliding_sums.hpp"

#include <algorithm>
#include <utility>

#include "sum/burst_sums.hpp"

namespace qishdr::detail {
namespace {

void add_sums(SlidingSums::Sums& totals, const SlidingSums::Sums& more) {
  if (totals.empty()) {
    totals = more;
    return;
  }
  for (std::size_t m = 0; m < totals.size(); ++m) totals[m].merge(more[m]);
}

}  // namespace

void SlidingSums::drop_before(std::size_t frame) {
  for (; !parts_.empty() && parts_.front().first < frame; parts_.pop_front(), --folded_) {
    if (folded_ > 0) continue;
    for (std::size_t i = parts_.size() - 1; i > 1; --i)
      add_sums(parts_[i - 1].sums, parts_[i].sums);
    folded_ = parts_.size();
    recent_.clear();
  }
}

SlidingSums::Sums SlidingSums::window(std::size_t n, const motion::Burst& burst,
                                      const Sensor& sensor, int threads) {
  if (windows_.size() <= windows_.every()) return sums_of(burst, sensor, threads);
  const std::size_t start = windows_.frames(n).first;
  const std::size_t stop = start + burst.exposure_of.size();
  drop_before(start);
  // A part ends where a later window starts.
  for (end_ = std::max(end_, start); end_ < stop;) {
    while (windows_.frames(n).first <= end_) ++n;
    const std::size_t end = std::min(windows_.frames(n).first, stop);
    Sums sums = sums_of(part_of(burst, {end_ - start, end - start}), sensor, threads);
    add_sums(recent_, sums);
    parts_.push_back({std::exchange(end_, end), std::move(sums)});
  }
  Sums totals = recent_;
  if (folded_ > 0) add_sums(totals, parts_.front().sums);
  return totals;
}

}  // namespace qishdr::detail
