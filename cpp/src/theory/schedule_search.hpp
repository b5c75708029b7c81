// Searches for the schedule with the best worst SNR in a given time.
#pragma once

#include <vector>

#include "theory/worst_snr.hpp"

namespace qishdr::detail {

/// The whole frames in `frames`, but no more than one bracket's sum can hold.
std::uint64_t whole_frames(const Sensor& sensor, double frames);

class ScheduleSearch {
 public:
  ScheduleSearch(const Sensor& sensor, const PlanRequest& request);

  /// The best plan of at most `budget` seconds. Fewer brackets win, unless more are clearly better.
  [[nodiscard]] ExposurePlan within(double budget) const;

 private:
  /// A bracket's exposure and its share of the time, both as logarithms.
  struct Rung {
    double exposure;
    double share;
  };
  using Rungs = std::vector<Rung>;

  [[nodiscard]] double longest(double budget) const;
  /// Whole frames that fit the budget. What one bracket cannot use goes to the next.
  [[nodiscard]] Schedule realise(const Rungs& rungs, double budget) const;
  /// Log exposures in equal steps from `first` to `last`, with equal frames or with equal times.
  [[nodiscard]] Rungs ladder(std::size_t count, double first, double last, bool equal_frames) const;
  /// The best ladder, from ever finer grids over its two ends.
  [[nodiscard]] Rungs best_ladder(std::size_t count, double budget) const;
  /// Random steps that shrink, kept where they help, under an ever sharper minimum.
  [[nodiscard]] Rungs refine(Rungs rungs, double budget) const;

  Sensor sensor_;
  PlanRequest request_;
  /// The electrons that fill a pixel. With a dead time, one fills a short frame.
  double knee_;
  SnrTable table_;
};

}  // namespace qishdr::detail
