#include "model/soft_counter.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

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
  if (read_noise > limits::most_soft_noise) {
    pedestal_ = std::min(1.5 * read_noise, 0.25 * max_count);
    return;
  }
  for (int whole = 0; whole < 3; ++whole) {
    std::int8_t* knots = lookup_.knots[whole];
    for (int knot = 0; knot <= soft_knots; ++knot) {
      const double electrons = whole + static_cast<double>(knot) / soft_knots;
      const double part =
          electrons > 0 ? mean_photons(electrons, read_noise, whole < 2) - whole : 0;
      knots[knot] = static_cast<std::int8_t>(std::clamp(std::lround(128 * part), -128L, 127L));
    }
    fill_cells(whole);
  }
}

void SoftCounter::fill_cells(int whole) {
  const std::int8_t* knots = lookup_.knots[whole];
  for (int cell = 0; cell < soft_cells; ++cell) {
    const int knot = cell / soft_steps;
    const int step = cell % soft_steps;
    const int part = knots[knot] * (soft_steps - step) + knots[knot + 1] * step;
    lookup_.cells[whole][cell] = static_cast<std::int16_t>(
        (part * (1 << lookup_.scale_bits) + per_electron / 2) >> electron_bits);
  }
}

void SoftCounter::allow_for(ConverterSteps steps) {
  constexpr double tolerated_bias = 0.01;
  constexpr std::size_t row = soft_knots + 1;
  const std::vector<SampleValue> values = sample_values(read_noise_, steps);
  const FirstMeans wanted = SoftStatistics(*this, read_noise_).first_means();
  const auto errors = [&] {
    return errors_of(values, wanted, [&](double electrons) {
      return std::ldexp(count(static_cast<float>(electrons)), -lookup_.scale_bits);
    });
  };
  if (worst_bias(errors(), wanted) < tolerated_bias) return;
  std::vector<Lever> levers(2 * row);
  for (const auto& [electrons, chances] : values) {
    if (electrons <= 0 || electrons >= 2) continue;
    const double place = electrons * soft_knots + std::floor(electrons);
    const auto before = static_cast<std::size_t>(place);
    levers[before].add(chances, (1 - (place - std::floor(place))) / 128);
    levers[before + 1].add(chances, (place - std::floor(place)) / 128);
  }
  // The first knot stands for all the samples below it.
  for (std::size_t n = 1; n < levers.size(); ++n) {
    levers[n].value = int{lookup_.knots[n / row][n % row]};
    levers[n].lowest = n < row ? 0 : -128;
    levers[n].highest = 127;
    levers[n].is_exact = false;
  }
  cancel(levers, wanted, errors, [&](std::size_t n, int value) {
    lookup_.knots[n / row][n % row] = static_cast<std::int8_t>(value);
    fill_cells(static_cast<int>(n / row));
  });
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

SoftStatistics::SoftStatistics(const SoftCounter& counter, double noise)
    : counter_(counter),
      noise_(noise),
      reach_(static_cast<std::size_t>(std::ceil(9 * counter.read_noise()))) {
  if (counter.pedestal() > 0) return;
  const auto edge = [&](std::size_t cell) {
    const std::size_t fixed = (cell * per_electron + soft_cells - 1) / soft_cells;
    return (static_cast<double>(fixed) - soft_lead) / per_electron - static_cast<double>(reach_);
  };
  for (std::size_t cell = 0; cell < 2 * reach_ * soft_cells; ++cell) {
    const double low = edge(cell);
    const double high = edge(cell + 1);
    // Each side is taken from its own tail, which keeps the precision.
    const double sign = low < 0 ? -1 : 1;
    chances_.push_back(sign * (noise_tail(sign * low, noise) - noise_tail(sign * high, noise)));
  }
}

FirstMeans SoftStatistics::first_means() const {
  return {given(0).rise, given(1).rise, given(2).rise};
}

Statistics SoftStatistics::of_plain_sample(std::size_t electrons) const {
  // The mean and the mean square of what the noise has beyond a distance.
  const auto beyond = [this](double distance) {
    const double sigmas = distance / noise_;
    const double tail = noise_tail(distance, noise_);
    const double density = std::exp(-sigmas * sigmas / 2) / std::sqrt(2 * std::numbers::pi);
    const double first = noise_ * density - distance * tail;
    return std::pair(first, noise_ * noise_ * tail - distance * first);
  };
  const double centre = static_cast<double>(electrons) + counter_.pedestal();
  const auto top = static_cast<double>(counter_.max_count());
  const auto [below, below_square] = beyond(centre);
  if (centre > top) {
    const auto [short_of, square] = beyond(centre - top);
    const double deficit = short_of - below;
    return {.rise = top - deficit,
            .deficit = deficit,
            .variance = square - below_square - 2 * top * below - deficit * deficit};
  }
  const auto [above, above_square] = beyond(top - centre);
  const double shift = below - above;
  const double clipped =
      below_square + above_square + 2 * (centre * below + (top - centre) * above);
  return {.rise = centre + shift,
          .deficit = top - centre - shift,
          .variance = noise_ * noise_ - clipped - shift * shift};
}

Statistics SoftStatistics::given(std::size_t electrons) const {
  if (counter_.pedestal() > 0) return of_plain_sample(electrons);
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
