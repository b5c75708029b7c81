// Answers a PlanRequest: the best SNR in a given time, or the least time for a given SNR.
#include <algorithm>
#include <cmath>

#include "qishdr/theory.hpp"
#include "runtime/require.hpp"
#include "theory/schedule_search.hpp"

namespace qishdr {

using namespace detail;

namespace {

constexpr std::size_t most_brackets = 12;

void validate_request(const Sensor& sensor, const PlanRequest& request) {
  validate(sensor, {request.shortest, 1});
  validate(sensor, {request.longest, 1});
  const auto [low, high] = request.flux;
  require(low >= 1e-12 && low <= high && high <= 1e18,
          "the flux range must rise, within 1e-12 to 1e18, got ", low, " to ", high);
  require(request.shortest <= request.longest, "the exposure range must rise, got ",
          request.shortest, " to ", request.longest);
  require(request.readout >= 0 && request.readout <= limits::longest_exposure,
          "readout must be from 0 to 1e9 seconds, got ", request.readout);
  require(request.snr > 0 && request.snr <= 1e9, "snr must be above 0 and at most 1e9, got ",
          request.snr);
  require(request.max_brackets >= 1 && request.max_brackets <= most_brackets,
          "max_brackets must be from 1 to ", most_brackets, ", got ", request.max_brackets);
  const double one_frame = request.shortest + request.readout;
  require(
      request.time_budget == 0 || (request.time_budget >= one_frame && request.time_budget < 1e30),
      "the request cannot be met: the time budget is ", request.time_budget,
      " s, but one frame takes ", one_frame, " s");
}

ExposurePlan best_in_budget(const Sensor& sensor, const PlanRequest& request) {
  ExposurePlan best = ScheduleSearch(sensor, request).within(request.time_budget);
  require(best.snr >= request.snr, "the request cannot be met: the best plan's worst SNR is ",
          best.snr, ", below ", request.snr,
          "; allow more time, more brackets or other exposures, or narrow the range");
  return best;
}

/// The same exposures, with `factor` times the frames or just over.
Schedule scaled(const Sensor& sensor, Schedule schedule, double factor) {
  for (Exposure& exposure : schedule) {
    const double frames = std::ceil(factor * static_cast<double>(exposure.frames));
    exposure.frames = whole_frames(sensor, frames);
  }
  return schedule;
}

/// The squared SNR grows with the time, except for whole frames, so a few rounds settle it.
ExposurePlan quickest_to_snr(const Sensor& sensor, const PlanRequest& request) {
  const ScheduleSearch search(sensor, request);
  const double one_frame = request.shortest + request.readout;
  const double photons = std::max(request.snr * request.snr, 1.0);
  const double time_per_photon = std::max(1 / request.flux.low, one_frame);
  double budget = 4 * photons * time_per_photon;
  ExposurePlan best;
  double reached = 0;
  for (int round = 0; round < 4; ++round) {
    const ExposurePlan trial = search.within(budget);
    if (trial.snr == 0) break;
    const double time_factor = std::pow(request.snr / trial.snr, 2);
    const ExposurePlan enough =
        assess(sensor, request, scaled(sensor, trial.schedule, time_factor));
    reached = std::max(reached, enough.snr);
    const bool quicker = best.snr == 0 || enough.seconds < best.seconds;
    if (enough.snr >= request.snr && quicker) best = enough;
    // Falling just short would double a bracket of one frame, so aim a little high.
    budget = std::clamp(1.02 * trial.seconds * time_factor, one_frame, 1e30);
  }
  require(best.snr > 0, "the request cannot be met: the worst SNR stays at ", reached, ", below ",
          request.snr, "; allow more brackets or other exposures, or narrow the range",
          sensor.counting == Counting::soft
              ? "; a lower max_count allows more frames of soft counts"
              : "");
  return best;
}

}  // namespace

ExposurePlan plan(const Sensor& sensor, const PlanRequest& request) {
  validate_request(sensor, request);
  return request.time_budget > 0 ? best_in_budget(sensor, request)
                                 : quickest_to_snr(sensor, request);
}

}  // namespace qishdr
