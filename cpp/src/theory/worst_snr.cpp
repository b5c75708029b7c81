#include "theory/worst_snr.hpp"

#include <algorithm>
#include <cmath>

namespace qishdr::detail {
namespace {

constexpr std::size_t exact_levels = 2048;

/// Levels in equal ratios, from one end of the range to the other.
std::vector<double> flux_levels(FluxRange range, std::size_t count) {
  std::vector<double> flux(count);
  for (std::size_t i = 0; i < count; ++i) {
    const double fraction = static_cast<double>(i) / static_cast<double>(count - 1);
    flux[i] = range.low * std::pow(range.high / range.low, fraction);
  }
  return flux;
}

/// (The sum of value^-p)^(-1/p), for p = 2^doublings. `least` is the true minimum, above 0.
double smooth_minimum(std::span<const double> values, double least, int doublings) {
  const double power = std::ldexp(1, doublings);
  const double negligible = least * std::exp(20 / power);
  double sum = 0;
  for (const double value : values) {
    if (value > negligible) continue;
    double term = least / value;
    for (int d = 0; d < doublings; ++d) term *= term;
    sum += term;
  }
  return least * std::pow(sum, -1 / power);
}

}  // namespace

ExposurePlan assess(const Sensor& sensor, const PlanRequest& request, Schedule schedule) {
  if (schedule.empty()) return {};
  std::sort(schedule.begin(), schedule.end(), [](auto a, auto b) { return a.seconds > b.seconds; });
  const std::vector<double> flux = flux_levels(request.flux, exact_levels);
  std::vector<double> ratios(flux.size());
  snr(sensor, schedule, flux, ratios);
  double time = 0;
  for (const auto [seconds, frames] : schedule) {
    time += static_cast<double>(frames) * (seconds + request.readout);
  }
  return {schedule, *std::min_element(ratios.begin(), ratios.end()), time};
}

SnrTable::SnrTable(const Sensor& sensor, const PlanRequest& request)
    : sensor_(sensor),
      shortest_(request.shortest),
      grid_(depends_on_exposure(sensor) ? grid_index(request.longest) + 1 : 0) {
  const std::vector<double> flux = flux_levels(request.flux, levels);
  for (std::size_t i = 0; i < levels; ++i) {
    rates_[i] = flux[i] + sensor.dark_current;
    place_[i] = (std::log(rates_[i]) - lowest_log_theta) / step;
    signal_share_[i] = std::pow(flux[i] / rates_[i], 2);
  }
  if (!grid_.empty()) return;
  const Response response(sensor, 1);
  const double log_span = std::log(response.blind()) - lowest_log_theta;
  const auto nodes = static_cast<std::size_t>(log_span / step);
  for (std::size_t node = 0; node < nodes; ++node) {
    const double theta = std::exp(lowest_log_theta + step * static_cast<double>(node));
    squared_snr_.push_back(theta * theta * response.at(theta).information());
  }
  // Two zeros stand for every higher theta, at which a frame is blind.
  squared_snr_.resize(nodes + 2);
}

std::size_t SnrTable::grid_index(double seconds) const {
  return static_cast<std::size_t>(std::log(seconds / shortest_) / grid_step + 1e-6);
}

double SnrTable::held(double seconds) const {
  if (grid_.empty()) return seconds;
  return std::min(shortest_ * std::exp(grid_step * static_cast<double>(grid_index(seconds))),
                  seconds);
}

void SnrTable::add_from_curve(Exposure exposure, Levels& total) const {
  const auto last = static_cast<double>(squared_snr_.size() - 2);
  const double shift = std::log(exposure.seconds) / step;
  const auto count = static_cast<double>(exposure.frames);
  for (std::size_t i = 0; i < levels; ++i) {
    const double place = std::clamp(place_[i] + shift, 0.0, last);
    const auto node = static_cast<std::ptrdiff_t>(place);
    const double* near = squared_snr_.data() + node;
    const double fraction = place - static_cast<double>(node);
    const double value = near[0] + fraction * (near[1] - near[0]);
    total[i] += count * signal_share_[i] * value;
  }
}

void SnrTable::add_from_grid(Exposure exposure, Levels& total) const {
  const std::size_t index = grid_index(exposure.seconds);
  GridRow& row = grid_[index];
  std::call_once(row.once, [&] {
    const double seconds = shortest_ * std::exp(grid_step * static_cast<double>(index));
    const Response response(sensor_, seconds);
    for (std::size_t i = 0; i < levels; ++i) {
      const double theta = rates_[i] * seconds;
      const double information = theta > response.blind() ? 0 : response.at(theta).information();
      row.squared_snr[i] = signal_share_[i] * theta * theta * information;
    }
  });
  for (std::size_t i = 0; i < levels; ++i) {
    total[i] += static_cast<double>(exposure.frames) * row.squared_snr[i];
  }
}

double SnrTable::worst(const Schedule& schedule, int doublings) const {
  Levels total = {};
  for (const Exposure& exposure : schedule) {
    grid_.empty() ? add_from_curve(exposure, total) : add_from_grid(exposure, total);
  }
  const double least = *std::min_element(total.begin(), total.end());
  return doublings == 0 || least == 0 ? least : smooth_minimum(total, least, doublings);
}

}  // namespace qishdr::detail
