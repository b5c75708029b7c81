#include "model/schedule.hpp"

#include <algorithm>
#include <cmath>

namespace qishdr::detail {

std::uint32_t BracketModel::full() const {
  return static_cast<std::uint32_t>(count() * response->max_count() * response->scale());
}

// A sum within half a photon of full is estimated as a full one is.
std::uint32_t BracketModel::saturation() const {
  const double photons =
      std::min(count() * response->blind_mean(), count() * response->max_count() - 0.5);
  return static_cast<std::uint32_t>(std::ceil(photons * response->scale() - 1e-6));
}

ScheduleModel model_of(const Sensor& sensor, std::span<const Exposure> schedule) {
  ScheduleModel brackets;
  for (const auto [seconds, frames] : schedule) {
    const bool is_same =
        !brackets.empty() && (!depends_on_exposure(sensor) || brackets.back().seconds == seconds);
    brackets.push_back(
        {seconds, frames,
         is_same ? brackets.back().response : std::make_shared<const Response>(sensor, seconds)});
  }
  return brackets;
}

double total_time(const ScheduleModel& brackets) {
  double time = 0;
  for (const BracketModel& bracket : brackets) time += bracket.count() * bracket.seconds;
  return time;
}

}  // namespace qishdr::detail
