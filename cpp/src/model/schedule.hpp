// The brackets of a schedule, each with its own response.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "model/response.hpp"

namespace qishdr::detail {

struct BracketModel {
  double seconds;
  std::uint64_t frames;
  /// Brackets share one where they can.
  std::shared_ptr<const Response> response;

  [[nodiscard]] double count() const { return static_cast<double>(frames); }
  /// The highest sum that the response allows.
  [[nodiscard]] std::uint32_t full() const;
  /// The lowest sum that gives only a lower bound on the flux.
  [[nodiscard]] std::uint32_t saturation() const;
};

using ScheduleModel = std::vector<BracketModel>;

ScheduleModel model_of(const Sensor& sensor, std::span<const Exposure> schedule);

/// The light-gathering time of all frames.
double total_time(const ScheduleModel& brackets);

}  // namespace qishdr::detail
