#include "video/summed_video.hpp"

#include <algorithm>

#include "runtime/strides.hpp"

namespace qishdr::detail {
namespace {

std::vector<Accumulator> sums_of(const motion::Burst& burst, int threads) {
  std::vector<Accumulator> sums(burst.exposures.size(), Accumulator(burst.shape));
  for (std::size_t first = 0; first < burst.exposure_of.size();) {
    const FramesView frames = burst.read(first, burst.exposure_of.size() - first);
    std::vector<std::vector<std::size_t>> chosen(sums.size());
    for (std::size_t n = 0; n < frames.frames; ++n) {
      chosen[burst.exposure_of[first + n]].push_back(n);
    }
    for (std::size_t m = 0; m < sums.size(); ++m) sums[m].add_chosen(frames, chosen[m], threads);
    first += frames.frames;
  }
  return sums;
}

template <class Counter>
void change(std::vector<std::uint32_t>& totals, const void* data, bool add) {
  const auto* counts = static_cast<const Counter*>(data);
  for (std::size_t i = 0; i < totals.size(); ++i) {
    totals[i] = add ? totals[i] + counts[i] : totals[i] - counts[i];
  }
}

}  // namespace

void SummedVideo::count(const Stretch& stretch, bool enters) {
  for (std::size_t m = 0; m < totals_.size(); ++m) {
    const CountsView counts = stretch.sums[m].counts();
    (counts.wide ? change<std::uint32_t> : change<std::uint16_t>)(totals_[m], counts.data, enters);
  }
}

void SummedVideo::move_to(std::size_t n, const motion::Burst& burst, int threads) {
  if (totals_.empty()) {
    totals_.assign(burst.exposures.size(), std::vector<std::uint32_t>(burst.shape.size()));
  }
  const std::size_t start = windows_.frames(n).first;
  const std::size_t stop = start + burst.exposure_of.size();
  for (; !stretches_.empty() && stretches_.front().frames.first < start; stretches_.pop_front()) {
    count(stretches_.front(), false);
  }
  // A stretch ends where a later window starts.
  for (end_ = std::max(end_, start); end_ < stop; end_ = stretches_.back().frames.end) {
    while (windows_.frames(n).first <= end_) ++n;
    const FrameRange frames = {end_, std::min(windows_.frames(n).first, stop)};
    stretches_.push_back(
        {frames, sums_of(part_of(burst, {frames.first - start, frames.end - start}), threads)});
    count(stretches_.back(), true);
  }
}

void SummedVideo::fuse(std::size_t n, const motion::Burst& burst, const Sensor& sensor,
                       const FusionOptions& options, const Processing& processing,
                       const motion::Layers& out, int threads) {
  std::vector<Exposure> schedule;
  for (const Exposure& exposure : burst.exposures) schedule.push_back({exposure.seconds, 0});
  for (const std::uint8_t m : burst.exposure_of) ++schedule[m].frames;
  const Fusion fusion(sensor, schedule, options);
  move_to(n, burst, threads);
  std::vector<CountsView> counts;
  counts.reserve(totals_.size());
  for (const std::vector<std::uint32_t>& total : totals_) counts.emplace_back(total.data());

  const Shape shape = burst.shape;
  const ImageView<const float> flux = {out.flux.data, out.flux.row_stride};
  fusion.fuse(counts, shape, out.flux, processing, threads);
  if (out.sigma.data != nullptr) fusion.sigma(flux, shape, out.sigma, processing, threads);
  if (out.saturated.data != nullptr) {
    fusion.saturated(counts, shape, out.saturated, processing, threads);
  }
  if (!out.weights.empty()) fusion.weights(flux, shape, out.weights, processing, threads);
  if (out.coverage.data == nullptr) return;
  const Rows coverage("coverage", out.coverage, shape);
  for (std::size_t y = 0; y < shape.height; ++y) {
    std::fill_n(coverage.at<float>(y * shape.row_size()), shape.row_size(), 1.0F);
  }
}

}  // namespace qishdr::detail
