// Theorem 2: the brackets' weights and the fused noise, tabulated over the rate.
#pragma once

#include <vector>

#include "model/schedule.hpp"
#include "qishdr/fusion.hpp"
#include "tables/rate_grid.hpp"

namespace qishdr::detail {

class WeightTable {
 public:
  /// `schedule` is sorted, longest first. `grid` must outlive the table.
  WeightTable(const ScheduleModel& schedule, const RateGrid& grid, Method method);

  [[nodiscard]] const float* rows() const { return rows_.data(); }
  [[nodiscard]] SigmaLookup sigma_lookup() const { return {sigma_.data(), faintest_}; }
  [[nodiscard]] float sigma(float rate) const;
  [[nodiscard]] float weight(std::size_t bracket, float rate) const;

 private:
  [[nodiscard]] std::size_t slot(std::size_t row, std::size_t bracket) const;

  const RateGrid& grid_;
  std::size_t brackets_;
  /// Sigma is never taken at a lower rate, where a noiseless model would claim certainty.
  float faintest_ = 0;
  std::vector<float> rows_;
  std::vector<float> sigma_;
};

}  // namespace qishdr::detail
