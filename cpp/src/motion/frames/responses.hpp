// Each exposure's response, tabulated for merges whose pixels have their own numbers of frames.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "kernels/motion.hpp"
#include "model/schedule.hpp"
#include "motion/image/plane.hpp"
#include "tables/rate_grid.hpp"

namespace qishdr::detail {

/// Rates are per longest exposure, which keeps every square within the range of a float.
class Responses {
 public:
  /// `schedule` is sorted, longest first. `dark` is in electrons per second.
  Responses(const Sensor& sensor, std::span<const Exposure> schedule, double dark);
  /// The same, from a cache, since the pieces of a video need the same ones.
  static std::shared_ptr<const Responses> of(const Sensor& sensor,
                                             const std::vector<Exposure>& schedule, double dark);
  /// `lookup` points into the other members.
  Responses(const Responses&) = delete;
  Responses& operator=(const Responses&) = delete;

  [[nodiscard]] const ResponseLookup& lookup() const { return lookup_; }
  /// The seconds in the unit of time.
  [[nodiscard]] double unit() const { return unit_; }
  /// The variance of one frame at each of these means.
  [[nodiscard]] Plane variances(Plane means, std::size_t exposure) const;

 private:
  bool is_one_bit_;
  double unit_;
  ScheduleModel scaled_;
  RateGrid grid_;
  CellIndex cells_;
  std::vector<float> rows_;
  std::vector<float> tops_;
  std::vector<float> starts_;
  /// At the same steps of the mean as `starts_`.
  std::vector<float> variances_;
  ResponseLookup lookup_ = {};
};

}  // namespace qishdr::detail
