// Method::mle: the bias-reduced score, tabulated over the rate.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "model/schedule.hpp"
#include "tables/rate_grid.hpp"

namespace qishdr::detail {

/// Firth's score. It is linear in the sums: bias + the total of gain x (sum - expected sum).
class Score {
 public:
  struct Term {
    double gain;
    /// The expected sum, and its distance from the full sum.
    double count;
    double deficit;
    double information;
  };
  struct Terms {
    std::vector<Term> brackets;
    double bias = 0;
    double information = 0;
  };

  explicit Score(const ScheduleModel& schedule);

  [[nodiscard]] Terms at(double rate) const;
  /// The highest root for a pixel that is full in every bracket, which bounds all other roots.
  [[nodiscard]] double ceiling() const;
  /// The widest cell in which interpolation moves a root by under 1% of its sigma.
  [[nodiscard]] double widest_cell(double rate) const;

 private:
  /// Outside this range of theta the moments underflow, and their ratios are held.
  struct Range {
    double faintest;
    double brightest;
  };

  const ScheduleModel& schedule_;
  std::vector<Range> ranges_;
};

/// Fisher scoring's update, rate + score / information, in the form that the kernel reads.
class ScoreTable {
 public:
  /// `tops` holds each bracket's own estimate of a full sum.
  ScoreTable(const Score& score, const RateGrid& grid, std::span<const float> tops);

  [[nodiscard]] ScoreLookup lookup() const {
    return {rows_.data(), pivots_.data(), low_roots_.data()};
  }

 private:
  std::vector<float> rows_;
  std::vector<std::int32_t> pivots_;
  std::vector<LowRoot> low_roots_;
};

}  // namespace qishdr::detail
