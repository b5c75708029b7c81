#include "tables/baselines.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "tables/fusion_tables.hpp"

namespace qishdr::detail {

CombinedResponse::CombinedResponse(const ScheduleModel& schedule, double ceiling)
    : rates_{0}, rises_{0} {
  const double time = total_time(schedule);
  double ratio = 1.004;
  for (const BracketModel& bracket : schedule) {
    const Response& response = *bracket.response;
    dark_total_ += bracket.count() * response.scale() * response.dark_mean();
    ratio = std::min(ratio, 1 + 0.1 * response.knee_width() / response.knee());
  }
  for (double rate = 0.01 / time; rates_.size() < 2 || rates_.back() < ceiling;) {
    double rise = 0;
    for (const BracketModel& bracket : schedule) {
      const Response& response = *bracket.response;
      rise += bracket.count() * response.scale() * response.at(rate * bracket.seconds).rise;
    }
    rates_.push_back(rate);
    rises_.push_back(std::max(rise, rises_.back()));
    rate *= ratio;
  }
}

double CombinedResponse::rate(double total) const {
  const double rise = total - dark_total_;
  const auto above = std::lower_bound(rises_.begin() + 1, rises_.end() - 1, rise);
  const auto i = static_cast<std::size_t>(above - rises_.begin());
  const double span = rises_[i] - rises_[i - 1];
  const double fraction = span > 0 ? (rise - rises_[i - 1]) / span : 0;
  return rates_[i - 1] + fraction * (rates_[i] - rates_[i - 1]);
}

bool fuse_baseline(const FusionTables& tables, const CountsSpan* counts, std::size_t size,
                   float* flux) {
  constexpr std::size_t tile = 1024;
  const FuseLookup& lookup = tables.lookup;
  for (std::size_t first = 0; first < size; first += tile) {
    const std::size_t pixels = std::min(tile, size - first);
    // `time` is the light-gathering time of the brackets that are not full.
    std::array<double, tile> total = {};
    std::array<double, tile> time = {};
    std::array<float, tile> own = {};
    for (std::size_t m = 0; m < lookup.brackets; ++m) {
      const bool wide = counts[m].wide;
      const CountsSpan span = {static_cast<const char*>(counts[m].data) + first * (wide ? 4 : 2),
                               wide};
      // Fusing one bracket alone gives its own estimate, and checks its counts.
      if (!kernels().fuse(one_bracket(lookup, m), &span, pixels, own.data(), nullptr)) return false;
      const BracketModel& bracket = tables.brackets[m];
      const double weight = bracket.count() * bracket.seconds;
      const std::uint32_t saturation = bracket.saturation();
      for (std::size_t i = 0; i < pixels; ++i) {
        const std::uint32_t count = wide ? static_cast<const std::uint32_t*>(span.data)[i]
                                         : static_cast<const std::uint16_t*>(span.data)[i];
        const double usable = count < saturation ? weight : 0;
        total[i] += tables.combined ? count : usable * own[i];
        time[i] += usable;
      }
    }
    for (std::size_t i = 0; i < pixels; ++i) {
      double rate = lookup.cells.ceiling;
      if (time[i] > 0)
        rate = tables.combined ? tables.combined->rate(total[i]) : total[i] / time[i];
      flux[first + i] = static_cast<float>(std::clamp<double>(
          rate - lookup.dark_current, lookup.lowest_flux, std::numeric_limits<float>::max()));
    }
  }
  return true;
}

}  // namespace qishdr::detail
