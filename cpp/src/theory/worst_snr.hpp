// A schedule's worst SNR over a range of flux: exactly, and quickly from a table.
#pragma once

#include <array>
#include <mutex>
#include <vector>

#include "model/response.hpp"
#include "qishdr/theory.hpp"

namespace qishdr::detail {

using Schedule = std::vector<Exposure>;

/// The schedule, longest exposure first, with its exact worst SNR and its time.
ExposurePlan assess(const Sensor& sensor, const PlanRequest& request, Schedule schedule);

class SnrTable {
 public:
  SnrTable(const Sensor& sensor, const PlanRequest& request);

  /// The exposure at or just below this one that the table holds. With a dead time, each exposure
  /// has its own response, so only those on a grid are tabulated.
  [[nodiscard]] double held(double seconds) const;

  /// The worst squared SNR. A search stalls on the corners of a true minimum, so with
  /// `doublings` > 0 this is a smooth one, of power 2^doublings.
  [[nodiscard]] double worst(const Schedule& schedule, int doublings) const;

 private:
  static constexpr std::size_t levels = 256;
  static constexpr double lowest_log_theta = -60;
  static constexpr double step = 0.004;
  static constexpr double grid_step = 0.04;
  using Levels = std::array<double, levels>;

  /// One frame's squared SNR at each level, for an exposure on the grid. It is found on first use.
  struct GridRow {
    std::once_flag once;
    Levels squared_snr;
  };

  [[nodiscard]] std::size_t grid_index(double seconds) const;
  void add_from_curve(Exposure exposure, Levels& total) const;
  void add_from_grid(Exposure exposure, Levels& total) const;

  Sensor sensor_;
  double shortest_;
  /// Empty, unless the response depends on the exposure.
  mutable std::vector<GridRow> grid_;
  Levels rates_ = {};
  /// One frame's, at theta = exp(lowest_log_theta + step * node).
  std::vector<double> squared_snr_;
  /// For each level of flux, its place among the nodes at an exposure of one second.
  Levels place_ = {};
  /// For each level of flux, the share of the squared SNR that the dark current leaves.
  Levels signal_share_ = {};
};

}  // namespace qishdr::detail
