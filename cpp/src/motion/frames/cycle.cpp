#include "motion/frames/cycle.hpp"

#include <algorithm>
#include <bitset>

#include "runtime/require.hpp"

namespace qishdr::detail {

ExposureCycle::ExposureCycle(const motion::Cycle& cycle)
    : run_length_(cycle.run_length), readout_(cycle.readout) {
  require(!cycle.seconds.empty(), "the list of exposures is empty");
  require(run_length_ >= 1 && run_length_ <= limits::sum / 2 / cycle.seconds.size(),
          "run_length must be at least 1, and a whole cycle below 2^31 frames, got ", run_length_);
  const double readout = readout_.value_or(0);
  require(readout >= 0 && readout <= limits::longest_exposure, "readout must be from 0 to ",
          limits::longest_exposure, " seconds, got ", readout);
  for (const double seconds : cycle.seconds) {
    const Exposure exposure = {seconds, 1};
    validate(Sensor{}, exposure);
    const auto known = std::ranges::find(exposures_, exposure);
    runs_.push_back(static_cast<std::uint8_t>(known - exposures_.begin()));
    if (known == exposures_.end()) exposures_.push_back(exposure);
    require(exposures_.size() <= limits::brackets, "there can be at most ", limits::brackets,
            " exposures");
  }
}

std::vector<std::uint8_t> ExposureCycle::exposure_of(FrameRange frames) const {
  std::vector<std::uint8_t> found(frames.size());
  for (std::size_t n = 0; n < found.size(); ++n) found[n] = exposure_of(frames.first + n);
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

std::optional<std::size_t> ExposureCycle::missing_from(FrameRange frames) const {
  std::bitset<limits::brackets> seen;
  const std::size_t first = frames.first / run_length_;
  const std::size_t runs = std::min((frames.end - 1) / run_length_ + 1 - first, runs_.size());
  for (std::size_t run = first; run < first + runs; ++run) seen.set(runs_[run % runs_.size()]);
  for (std::size_t m = 0; m < exposures_.size(); ++m) {
    if (!seen[m]) return m;
  }
  return std::nullopt;
}

std::size_t ExposureCycle::frames_for_all() const {
  const auto last = static_cast<std::uint8_t>(exposures_.size() - 1);
  return static_cast<std::size_t>(std::ranges::find(runs_, last) - runs_.begin()) * run_length_ + 1;
}

}  // namespace qishdr::detail
