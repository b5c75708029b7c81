#include "video/cycle.hpp"

#include <algorithm>
#include <bitset>
#include <numeric>

#include "runtime/require.hpp"

namespace qishdr::detail {

ExposureCycle::ExposureCycle(const motion::Cycle& cycle, const Sensor& sensor)
    : run_length_(cycle.run_length), readout_(cycle.readout) {
  require(!cycle.seconds.empty(), "the list of exposures is empty");
  require(run_length_ >= 1 && run_length_ <= Windows::longest / 2 / cycle.seconds.size(),
          "run_length must be at least 1, and a whole cycle below 2^31 frames, got ", run_length_);
  const double readout = readout_.value_or(0);
  require(readout >= 0 && readout <= limits::longest_exposure, "readout must be from 0 to ",
          limits::longest_exposure, " seconds, got ", readout);
  for (const double seconds : cycle.seconds) {
    const Exposure exposure = {seconds, 1};
    validate(sensor, exposure);
    const auto known = std::ranges::find(exposures_, exposure);
    runs_.push_back(static_cast<std::uint8_t>(known - exposures_.begin()));
    if (known == exposures_.end()) exposures_.push_back(exposure);
    require(exposures_.size() <= limits::brackets, "there can be at most ", limits::brackets,
            " exposures");
  }
}

std::vector<std::uint8_t> ExposureCycle::exposure_of(FrameRange frames) const {
  std::vector<std::uint8_t> found(frames.size());
  for (std::size_t n = 0; n < found.size(); ++n) {
    found[n] = runs_[(frames.first + n) / run_length_ % runs_.size()];
  }
  return found;
}

std::vector<double> ExposureCycle::times(FrameRange frames) const {
  if (!readout_) return {};
  std::vector<double> middles;
  double start = 0;
  for (const std::uint8_t m : exposure_of(frames)) {
    middles.push_back(start + exposures_[m].seconds / 2);
    start += exposures_[m].seconds + *readout_;
  }
  return middles;
}

bool ExposureCycle::holds_all(FrameRange frames) const {
  std::bitset<limits::brackets> seen;
  const std::size_t first = frames.first / run_length_;
  const std::size_t runs = std::min((frames.end - 1) / run_length_ + 1 - first, runs_.size());
  for (std::size_t run = first; run < first + runs; ++run) seen.set(runs_[run % runs_.size()]);
  return seen.count() == exposures_.size();
}

// A window is shortest if the stream ends with the image's own piece.
bool ExposureCycle::suits(const Windows& windows, std::size_t fewest) const {
  const std::size_t period = run_length_ * runs_.size();
  const std::size_t every = windows.every();
  if (const FrameRange first = windows.frames(0); first.size() < fewest || !holds_all(first)) {
    return false;
  }
  const std::size_t whole = windows.size() / every + 1;
  for (std::size_t n = whole; n < whole + period / std::gcd(period, every); ++n) {
    const FrameRange last = windows.frames(n, (n + 1) * every);
    if (last.size() < fewest || !holds_all(last)) return false;
    if (last.size() >= period) break;
  }
  return true;
}

std::size_t ExposureCycle::shortest_stream(const Windows& windows, bool align) const {
  const auto last = static_cast<std::uint8_t>(exposures_.size() - 1);
  const auto runs_before = static_cast<std::size_t>(std::ranges::find(runs_, last) - runs_.begin());
  return std::max({windows.every(), runs_before * run_length_ + 1,
                   align ? fewest_frames(exposures_.size()) : 1});
}

void ExposureCycle::check(const Windows& windows, bool align) const {
  const std::size_t fewest = align ? fewest_frames(exposures_.size()) : 1;
  if (suits(windows, fewest)) return;
  std::size_t fails = windows.size();
  std::size_t works = 2 * std::max(run_length_ * runs_.size(), fewest);
  while (works - fails > 1) {
    const std::size_t middle = std::midpoint(fails, works);
    (suits({windows.every(), middle, align}, fewest) ? works : fails) = middle;
  }
  refuse("a window of ", windows.size(), " frames, which is cut short at the ends of the stream, ",
         suits(windows, 1) ? "is too short to align" : "can lack one of the exposures",
         "; a window of ", works, " works");
}

}  // namespace qishdr::detail
