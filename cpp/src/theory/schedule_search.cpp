#include "theory/schedule_search.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <random>
#include <tuple>

#include "runtime/parallel.hpp"

namespace qishdr::detail {

std::uint64_t whole_frames(const Sensor& sensor, double frames) {
  const std::uint64_t most = limits::sum / highest_count(sensor);
  return static_cast<std::uint64_t>(std::min(frames, static_cast<double>(most)));
}

ScheduleSearch::ScheduleSearch(const Sensor& sensor, const PlanRequest& request)
    : sensor_(sensor),
      request_(request),
      knee_(depends_on_exposure(sensor) ? 1 : Response(sensor, 1).knee()),
      table_(sensor, request) {}

ExposurePlan ScheduleSearch::within(double budget) const {
  const auto plan_of = [&](const Rungs& rungs) {
    return assess(sensor_, request_, realise(rungs, budget));
  };
  std::vector<ExposurePlan> plans(request_.max_brackets);
  parallel_for(plans.size(), 0, [&](std::size_t task) {
    const std::size_t count = plans.size() - task;
    const Rungs rungs = best_ladder(count, budget);
    const ExposurePlan even = plan_of(rungs);
    const ExposurePlan free = plan_of(refine(rungs, budget));
    plans[count - 1] = free.snr > even.snr ? free : even;
  });
  constexpr double clearly_better = 1.0001;
  ExposurePlan best = plans.front();
  for (const ExposurePlan& plan : plans) {
    if (plan.snr > clearly_better * best.snr) best = plan;
  }
  return best;
}

double ScheduleSearch::longest(double budget) const {
  return std::max(std::min(request_.longest, budget - request_.readout), request_.shortest);
}

Schedule ScheduleSearch::realise(const Rungs& rungs, double budget) const {
  double shares = 0;
  for (const Rung& rung : rungs) shares += std::exp(rung.share);
  Schedule schedule;
  schedule.reserve(rungs.size());
  double time = 0;
  for (const Rung& rung : rungs) {
    const double seconds =
        table_.held(std::clamp(std::exp(rung.exposure), request_.shortest, longest(budget)));
    time += budget * std::exp(rung.share) / shares;
    const double period = seconds + request_.readout;
    // The small excess keeps rounding from costing a frame that fits exactly.
    const double fitting = std::max(time / period + 1e-12, 0.0);
    const std::uint64_t frames = whole_frames(sensor_, fitting);
    time -= static_cast<double>(frames) * period;
    if (frames > 0) schedule.push_back({seconds, frames});
  }
  return schedule;
}

ScheduleSearch::Rungs ScheduleSearch::ladder(std::size_t count, double first, double last,
                                             bool equal_frames) const {
  const double steps = std::max(static_cast<double>(count) - 1, 1.0);
  Rungs rungs;
  rungs.reserve(count);
  for (std::size_t m = 0; m < count; ++m) {
    const double fraction = static_cast<double>(m) / steps;
    const double exposure = first + fraction * (last - first);
    const double period = std::exp(exposure) + request_.readout;
    rungs.push_back({exposure, equal_frames ? std::log(period) : 0});
  }
  return rungs;
}

ScheduleSearch::Rungs ScheduleSearch::best_ladder(std::size_t count, double budget) const {
  // The grid has this many points on each side of its centre.
  constexpr int side = 6;
  const double brightest = request_.flux.high + sensor_.dark_current;
  const double log_time_to_fill = std::log(knee_ / brightest);
  const double top = std::log(longest(budget));
  const double bottom = std::clamp(log_time_to_fill - 6, std::log(request_.shortest), top);
  Rungs best(count, {bottom, 0});
  double best_score = 0;
  for (const bool equal_frames : {false, true}) {
    double high = (top + bottom) / 2;
    double low = high;
    double reach = (top - bottom) / 2;
    double found = 0;
    for (int zoom = 0; zoom < 4; ++zoom, reach /= 4) {
      const std::array centre = {high, low};
      for (int row = -side; row <= side; ++row) {
        const double first = std::clamp(centre[0] + reach * row / side, bottom, top);
        for (int column = -side; column <= side; ++column) {
          const double last = std::clamp(centre[1] + reach * column / side, bottom, first);
          const Rungs rungs = ladder(count, first, last, equal_frames);
          const double value = table_.worst(realise(rungs, budget), 0);
          if (value > found) std::tie(found, high, low) = std::tuple(value, first, last);
          if (value > best_score) std::tie(best_score, best) = std::pair(value, rungs);
        }
      }
    }
  }
  return best;
}

ScheduleSearch::Rungs ScheduleSearch::refine(Rungs rungs, double budget) const {
  std::mt19937 random(static_cast<std::uint32_t>(rungs.size()));
  // Uniform from -1 to 1.
  const auto jitter = [&] { return static_cast<double>(random()) * 0x1p-31 - 1; };
  for (const int doublings : {4, 7, 10}) {
    double best = table_.worst(realise(rungs, budget), doublings);
    for (int trial = 0; trial < 1200; ++trial) {
      const double size = std::exp(-0.3 * doublings + 2.5 * jitter());
      Rungs moved = rungs;
      for (Rung& rung : moved) {
        // A trial moves two rungs on average.
        const bool chosen = random() % rungs.size() < 2;
        if (!chosen) continue;
        rung = {rung.exposure + size * jitter(), rung.share + size * jitter()};
      }
      const double value = table_.worst(realise(moved, budget), doublings);
      if (value > best) std::tie(best, rungs) = std::pair(value, moved);
    }
  }
  return rungs;
}

}  // namespace qishdr::detail
