#include "tables/shortcut_table.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace qishdr::detail {
namespace {

/// Few enough to stay in the fastest cache.
constexpr std::uint32_t most_rows = 1024;
/// The kernel adds the sums of all the brackets in 16 bits.
constexpr std::uint64_t most_sum = 13000;
/// The parabola goes through the update at the row's rate, and this many sigmas to each side.
constexpr double span_in_sigmas = 1.2;
constexpr double reach_in_sigmas = 3.5;

using Factors = std::array<double, most_shortcut_brackets + 1>;

/// The factors of the terms that ShortcutLookup lists.
Factors factors_at(double rate, std::size_t brackets, const WeightTable& weights,
                   const Score* score) {
  Factors factors = {};
  if (score == nullptr) {
    for (std::size_t m = 1; m < brackets; ++m) {
      factors[m - 1] = weights.weight(m, static_cast<float>(rate));
    }
    return factors;
  }
  rate = std::max(rate, 0.0);
  const Score::Terms terms = score->at(rate);
  factors[brackets] = rate + terms.bias / terms.information;
  for (std::size_t m = 0; m < brackets; ++m) {
    factors[m] = -terms.brackets[m].gain / terms.information;
    factors[brackets] -= factors[m] * terms.brackets[m].deficit;
  }
  return factors;
}

/// The expected total at each of the grid's rates.
std::vector<double> expected_totals(const ScheduleModel& schedule, std::span<const double> rates) {
  std::vector<double> totals;
  totals.reserve(rates.size());
  for (const double rate : rates) {
    double total = 0;
    for (const BracketModel& bracket : schedule) {
      const Response& response = *bracket.response;
      const double theta = std::min(rate * bracket.seconds, response.blind());
      total +=
          bracket.count() * response.scale() * (response.dark_mean() + response.at(theta).rise);
    }
    totals.push_back(total);
  }
  return totals;
}

}  // namespace

bool ShortcutTable::suits(const Sensor& sensor, const ScheduleModel& schedule) {
  const bool has_few_brackets = schedule.size() >= 2 && schedule.size() <= most_shortcut_brackets;
  const auto has_many_frames = [&](const BracketModel& bracket) {
    return bracket.frames >= 300 && bracket.full() <= most_sum;
  };
  const auto leaves_gap = [](const BracketModel& longer, const BracketModel& shorter) {
    return longer.seconds > 16 * shorter.seconds;
  };
  const bool has_range = schedule.front().seconds >= 2 * schedule.back().seconds;
  return has_few_brackets && has_range && sensor.max_count <= 15 && sensor.threshold <= 1 &&
         std::ranges::all_of(schedule, has_many_frames) &&
         std::ranges::adjacent_find(schedule, leaves_gap) == schedule.end();
}

ShortcutTable::ShortcutTable(const ScheduleModel& schedule, const RateGrid& grid,
                             const WeightTable& weights, const Score* score)
    : terms_(score != nullptr ? schedule.size() + 1
                              : std::max<std::size_t>(schedule.size() - 1, 2)) {
  double full = 0;
  for (const BracketModel& bracket : schedule) full += bracket.full();
  while (full > most_rows << shift_) ++shift_;
  const double step = 1 << shift_;
  const auto last = static_cast<std::size_t>(std::ceil(full / step));
  rows_.resize((last + 1) * 4 * terms_);
  // Row 0 is for pixels that are full in every bracket. Its update overshoots the ceiling.
  const float ceiling = grid.cells().ceiling;
  const std::size_t highest_term = score != nullptr ? schedule.size() : schedule.size() - 2;
  rows_[4 * highest_term] = score != nullptr ? 2 * ceiling : 100;
  rows_[7] = 200 * ceiling;
  // The score bends too fast where the last bracket is filling.
  const double highest_rate = score != nullptr ? 0.5 * ceiling : ceiling;

  const std::vector<double>& rates = grid.rates();
  const std::vector<double> totals = expected_totals(schedule, rates);

  std::size_t cell = 0;
  for (std::size_t row = last; row > 0; --row) {
    const double total = full - static_cast<double>(row) * step + 0.5 * (step - 1);
    while (cell + 2 < totals.size() && totals[cell + 1] < total) ++cell;
    const double place = std::max((total - totals[cell]) / (totals[cell + 1] - totals[cell]), 0.0);
    const double likeliest = rates[cell] + place * (rates[cell + 1] - rates[cell]);
    const double sigma = weights.sigma(static_cast<float>(likeliest));
    const double span = span_in_sigmas * sigma;
    // The update has a corner at 0, which the parabola must not cross.
    const double rate = static_cast<float>(std::max(likeliest, span));
    // A row of zeros has a reach of 0, which no pixel passes.
    if (!(rate + 2 * span < highest_rate)) continue;

    const auto at = [&](double where) {
      return factors_at(where, schedule.size(), weights, score);
    };
    const Factors before = at(rate - span), middle = at(rate), after = at(rate + span);
    float* slots = &rows_[row * 4 * terms_];
    for (std::size_t term = 0; term < terms_; ++term) {
      slots[4 * term] = static_cast<float>(middle[term]);
      slots[4 * term + 1] = static_cast<float>((after[term] - before[term]) / (2 * span));
      slots[4 * term + 2] =
          static_cast<float>((after[term] + before[term] - 2 * middle[term]) / (2 * span * span));
    }
    slots[3] = static_cast<float>(rate);
    slots[7] = static_cast<float>(reach_in_sigmas * sigma);
  }
}

}  // namespace qishdr::detail
