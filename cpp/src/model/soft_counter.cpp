#include "model/soft_counter.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "qishdr/sensor.hpp"

namespace qishdr::detail {
namespace {

constexpr double prior_odds = 0.02;
constexpr int per_electron = 1 << electron_bits;

/// With `is_near_zero` false, every whole number is as likely as every other.
double mean_photons(double electrons, double read_noise, bool is_near_zero) {
  double total = 0;
  double weights = 0;
  for (int photons = is_near_zero ? 0 : -10; photons <= 12; ++photons) {
    const double sigmas = (electrons - photons) / read_noise;
    const double odds = is_near_zero && photons > 0 ? prior_odds : 1;
    const double weight = odds * std::exp(-sigmas * sigmas / 2);
    total += photons * weight;
    weights += weight;
  }
  return total / weights;
}

}  // namespace

SoftCounter::SoftCounter(double read_noise, std::uint32_t max_count)
    : read_noise_(read_noise), max_count_(max_count) {
  const auto scale =
      static_cast<int>(count_scale({.max_count = max_count, .counting = Counting::soft}));
  lookup_.scale_bits = std::countr_zero(static_cast<unsigned>(scale));
  for (int whole = 0; whole < 3; ++whole) {
    std::int8_t* knots = lookup_.knots[whole];
    for (int knot = 0; knot <= soft_knots; ++knot) {
      const double electrons = whole + static_cast<double>(knot) / soft_knots;
      const double part =
          electrons > 0 ? mean_photons(electrons, read_noise, whole < 2) - whole : 0;
      knots[knot] = static_cast<std::int8_t>(std::clamp(std::lround(128 * part), -128L, 127L));
    }
    for (int cell = 0; cell < soft_cells; ++cell) {
      const int knot = cell / soft_steps;
      const int step = cell % soft_steps;
      const int part = knots[knot] * (soft_steps - step) + knots[knot + 1] * step;
      lookup_.cells[whole][cell] =
          static_cast<std::int16_t>((part * scale + per_electron / 2) >> electron_bits);
    }
  }
}

std::int64_t SoftCounter::count(std::int64_t whole, int cell) const {
  if (whole < 0) return 0;
  if (whole >= max_count_) return max_count_ << lookup_.scale_bits;
  return (whole << lookup_.scale_bits) + lookup_.cells[std::min<std::int64_t>(whole, 2)][cell];
}

std::uint32_t SoftCounter::count(float electrons) const {
  const float clipped = std::clamp(electrons, -1.0F, static_cast<float>(max_count_));
  const auto fixed = static_cast<std::int64_t>(std::max(clipped * per_electron + soft_lead, 0.0F));
  const auto cell = static_cast<int>(fixed % per_electron * soft_cells >> electron_bits);
  return static_cast<std::uint32_t>(count(fixed >> electron_bits, cell));
}

SoftStatistics::SoftStatistics(const SoftCounter& counter)
    : counter_(counter), reach_(static_cast<std::size_t>(std::ceil(9 * counter.read_noise()))) {
  const auto edge = [&](std::size_t cell) {
    const std::size_t fixed = (cell * per_electron + soft_cells - 1) / soft_cells;
    return (static_cast<double>(fixed) - soft_lead) / per_electron - static_cast<double>(reach_);
  };
  for (std::size_t cell = 0; cell < 2 * reach_ * soft_cells; ++cell) {
    const double low = edge(cell);
    const double high = edge(cell + 1);
    // Each side is taken from its own tail, which keeps the precision.
    const double sign = low < 0 ? -1 : 1;
    chances_.push_back(sign * (noise_tail(sign * low, counter.read_noise()) -
                               noise_tail(sign * high, counter.read_noise())));
  }
}

Statistics SoftStatistics::given(std::size_t electrons) const {
  const auto own = static_cast<std::int64_t>(electrons);
  const std::int64_t centre = std::min(own, counter_.max_count());
  const std::int64_t first = own - static_cast<std::int64_t>(reach_);
  const int bits = counter_.lookup().scale_bits;
  double offset = 0;
  double square = 0;
  for (std::size_t i = 0; i < chances_.size(); ++i) {
    const std::int64_t count = counter_.count(first + static_cast<std::int64_t>(i / soft_cells),
                                              static_cast<int>(i % soft_cells));
    const auto distance = static_cast<double>(count - (centre << bits));
    offset += chances_[i] * distance;
    square += chances_[i] * distance * distance;
  }
  offset = std::ldexp(offset, -bits);
  return {.rise = static_cast<double>(centre) + offset,
          .deficit = static_cast<double>(counter_.max_count() - centre) - offset,
          .variance = std::ldexp(square, -2 * bits) - offset * offset};
}

}  // namespace qishdr::detail
