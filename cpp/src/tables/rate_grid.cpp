#include "tables/rate_grid.hpp"

#include <algorithm>
#include <bit>

namespace qishdr::detail {
namespace {

/// Cells across one knee_width() of a saturating bracket.
constexpr double cells_per_knee = 12;

}  // namespace

RateGrid::RateGrid(const ScheduleModel& schedule, float ceiling,
                   const std::function<double(double)>& widest)
    : ceiling_(ceiling) {
  // Weights hardly change below one photon in the whole capture, or below the dark noise.
  const double dark_noise = std::min(schedule.front().response->at(0).variance, 1.0);
  const double flat = std::max(1 / total_time(schedule), dark_noise / schedule.front().seconds);
  first_ = std::bit_cast<std::int32_t>(static_cast<float>(0.25 * flat)) >> coarse_shift;
  offset_ = std::bit_cast<float>(first_ << coarse_shift);
  const auto rate_at = [this](std::int32_t bits) {
    return static_cast<double>(std::bit_cast<float>(bits)) - offset_;
  };
  const std::int32_t last = std::bit_cast<std::int32_t>(ceiling_ + offset_) >> coarse_shift;

  for (std::int32_t cell = first_; cell <= last; ++cell) {
    const double low = rate_at(cell << coarse_shift);
    const double high = rate_at((cell + 1) << coarse_shift);
    double cells = widest ? (high - low) / widest(high) : 1;
    // Any split slows the whole kernel by a quarter, so a near miss is let through.
    if (cells < 1.4) cells = 1;
    for (const BracketModel& exposure : schedule) {
      const double knee = exposure.response->knee();
      const double width = exposure.response->knee_width();
      if (high * exposure.seconds < knee - 4 * width) continue;
      if (low * exposure.seconds > knee + 7 * width || knee < 16) continue;
      cells = std::max(cells, (high - low) * exposure.seconds / width * cells_per_knee);
    }
    int shift = coarse_shift;
    while (shift > coarse_shift - 8 && (1 << (coarse_shift - shift)) < cells) --shift;
    split_ = split_ || shift != coarse_shift;
    splits_.push_back(static_cast<std::int32_t>(rates_.size()) << 5 | shift);
    for (std::int32_t step = 0; step < 1 << coarse_shift; step += 1 << shift) {
      rates_.push_back(rate_at((cell << coarse_shift) + step));
    }
  }
  rates_.push_back(rate_at((last + 1) << coarse_shift));
  // At exactly zero a noiseless sensor's information is infinite; take the limit.
  rates_[0] = 1e-6 * rates_[1];
}

CellIndex RateGrid::cells() const {
  return {offset_, ceiling_, first_, split_ ? splits_.data() : nullptr};
}

RateGrid::Place RateGrid::locate(float rate) const {
  const auto bits =
      std::bit_cast<std::int32_t>((rate > 0 ? std::min(rate, ceiling_) : 0) + offset_);
  const std::int32_t split = splits_[static_cast<std::size_t>((bits >> coarse_shift) - first_)];
  const std::int32_t shift = split & 31;
  const std::int32_t row = (split >> 5) + ((bits & ((1 << coarse_shift) - 1)) >> shift);
  return {static_cast<std::size_t>(row),
          static_cast<float>(bits & ((1 << shift) - 1)) / static_cast<float>(1 << shift)};
}

}  // namespace qishdr::detail
