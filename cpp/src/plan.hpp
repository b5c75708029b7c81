// Everything that fusion precomputes for one sensor, schedule and set of options.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "baselines.hpp"
#include "estimate_table.hpp"
#include "qishdr/fusion.hpp"
#include "weight_table.hpp"

namespace qishdr::detail {

struct PlanKey {
  Sensor sensor;
  std::vector<Exposure> schedule;
  FusionOptions options;

  bool operator==(const PlanKey&) const = default;
};

struct Plan {
  explicit Plan(PlanKey wanted);
  /// `tables` points into the other members.
  Plan(const Plan&) = delete;
  Plan& operator=(const Plan&) = delete;

  PlanKey key;
  Moments dark_frame;
  /// The caller's index of each bracket, longest exposure first.
  std::vector<std::size_t> order;
  /// By number of frames.
  std::map<std::uint64_t, EstimateTable> estimates;
  std::vector<EstimateLookup> lookups;
  std::unique_ptr<WeightTable> weights;
  std::unique_ptr<CombinedResponse> combined;
  std::vector<float> direct;
  FuseTables tables = {};
};

/// The plan for a key, from a cache of the last few.
std::shared_ptr<const Plan> cached_plan(PlanKey key);

}  // namespace qishdr::detail
