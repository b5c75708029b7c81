// The update of Algorithm 1 or Method::mle as a parabola in the rate, by the total of the sums.
#pragma once

#include <vector>

#include "model/schedule.hpp"
#include "tables/score_table.hpp"
#include "tables/weight_table.hpp"

namespace qishdr::detail {

/// With many frames, the total alone places a pixel within about a sigma of its fused rate. One row
/// of this table then gives that rate, with no search.
class ShortcutTable {
 public:
  /// Whether most pixels would take the shortcut, and their fixed point is the only one near.
  /// `schedule` is sorted, longest first.
  static bool suits(const Sensor& sensor, const ScheduleModel& schedule);

  /// `score` is null, except for Method::mle.
  ShortcutTable(const ScheduleModel& schedule, const RateGrid& grid, const WeightTable& weights,
                const Score* score);

  [[nodiscard]] ShortcutLookup lookup() const { return {rows_.data(), shift_}; }

 private:
  std::size_t terms_;
  std::uint32_t shift_ = 0;
  std::vector<float> rows_;
};

}  // namespace qishdr::detail
