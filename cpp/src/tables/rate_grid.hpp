// The cells over which fusion's tables are linear in the rate.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "kernels/kernels.hpp"
#include "model/schedule.hpp"

namespace qishdr::detail {

/// Cells are 1/32 of an octave, split further where a bracket with a sharp knee saturates.
class RateGrid {
 public:
  struct Place {
    std::size_t row;
    float fraction;
  };

  /// `schedule` is sorted, longest first, and no estimate exceeds `ceiling`. `widest`, if given,
  /// is about the widest that a cell at a rate may be.
  RateGrid(const ScheduleModel& schedule, float ceiling,
           const std::function<double(double)>& widest);

  /// The rate at the start of each cell, and at the end of the last.
  [[nodiscard]] const std::vector<double>& rates() const { return rates_; }
  [[nodiscard]] CellIndex cells() const;
  /// Rates outside the grid are taken at its ends.
  [[nodiscard]] Place locate(float rate) const;

 private:
  float ceiling_;
  float offset_ = 0;
  std::int32_t first_ = 0;
  bool split_ = false;
  std::vector<std::int32_t> splits_;
  std::vector<double> rates_;
};

}  // namespace qishdr::detail
