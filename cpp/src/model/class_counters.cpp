#include "model/class_counters.hpp"

#include <cmath>

#include "model/noise_classes.hpp"
#include "model/soft_counter.hpp"
#include "runtime/recent.hpp"

namespace qishdr::detail {
namespace {

/// Under more noise than this, neither the steps nor the table's rounding can be felt.
constexpr double most_fitted_noise = 4;

}  // namespace

ClassCounters::ClassCounters(std::uint32_t max_count, ConverterSteps steps)
    : max_count_(max_count),
      scale_(static_cast<int>(count_scale({.max_count = max_count, .counting = Counting::soft}))),
      cells_(noise_classes * class_table_size + 1),
      pedestals_(noise_classes) {
  for (std::size_t n = class_of(0, Counting::soft); n < noise_classes; ++n) tabulate(n, steps);
}

std::shared_ptr<const ClassCounters> ClassCounters::of(std::uint32_t max_count,
                                                       ConverterSteps steps) {
  return recent<ClassCounters>(std::pair(max_count, steps), [&] {
    return std::make_shared<const ClassCounters>(max_count, steps);
  });
}

void ClassCounters::tabulate(std::size_t number, ConverterSteps steps) {
  const double noise = noise_of_class(number);
  const SoftCounter counter(noise, max_count_);
  pedestals_[number] = static_cast<float>(counter.pedestal());
  std::int16_t* cells = &cells_[number * class_table_size];
  for (int place = 0; place < class_table_size; ++place) {
    const int whole = place / class_cells;
    const int cell = place % class_cells;
    cells[place] = counter.pedestal() > 0
                       ? static_cast<std::int16_t>(cell * scale_ / class_cells)
                       : counter.lookup().cells[whole][cell * soft_cells / class_cells];
  }
  if (noise > most_fitted_noise) return;

  // Clipped samples take the first cell of the first and the third electron, so those stay 0.
  std::vector<Lever> levers(std::size_t{2} * class_cells);
  for (int place = 1; place < 2 * class_cells; ++place) {
    levers[place] = {cells[place], place < class_cells ? 0 : -scale_, scale_};
  }
  const double origin = (0.5 - double{class_lead} / (1 << class_cell_bits)) / class_cells;
  const std::vector<SampleValue> values = sample_values(noise, steps, origin - counter.pedestal());
  for (const auto& [electrons, chances] : values) {
    const std::size_t place = place_of(number, electrons);
    if (place < levers.size()) levers[place].add(chances, 1.0 / scale_);
  }
  const FirstMeans wanted = SoftStatistics(counter, noise).first_means();
  const auto photons = [&](double electrons) { return count(number, electrons) / double(scale_); };
  cancel(
      levers, wanted, [&] { return errors_of(values, wanted, photons); },
      [&](std::size_t place, int value) { cells[place] = static_cast<std::int16_t>(value); });
}

std::size_t ClassCounters::place_of(std::size_t number, double electrons) const {
  const double lead = double{class_lead} / (1 << electron_bits);
  return static_cast<std::size_t>(
      class_cells * std::clamp<double>(electrons + pedestals_[number] + lead, 0, max_count_));
}

std::uint32_t ClassCounters::count(std::size_t number, double electrons) const {
  const std::size_t place = place_of(number, electrons);
  const std::size_t whole = place / class_cells;
  const std::size_t cell = std::min<std::size_t>(whole, 2) * class_cells + place % class_cells;
  return static_cast<std::uint32_t>(static_cast<int>(whole) * scale_ +
                                    cells_[number * class_table_size + cell]);
}

}  // namespace qishdr::detail
