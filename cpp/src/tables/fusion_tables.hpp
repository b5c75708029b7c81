// Everything that fusion precomputes for one sensor, schedule and set of options.
#pragma once

#include <memory>
#include <vector>

#include "qishdr/fusion.hpp"
#include "tables/baselines.hpp"
#include "tables/estimate_table.hpp"
#include "tables/score_table.hpp"
#include "tables/shortcut_table.hpp"
#include "tables/stabiliser.hpp"
#include "tables/weight_table.hpp"

namespace qishdr::detail {

struct TablesKey {
  Sensor sensor;
  std::vector<Exposure> schedule;
  FusionOptions options;
  /// Which stabilisers to build.
  Denoise denoise = Denoise::none;

  bool operator==(const TablesKey&) const = default;
};

struct FusionTables {
  explicit FusionTables(TablesKey wanted);
  /// `lookup` points into the other members.
  FusionTables(const FusionTables&) = delete;
  FusionTables& operator=(const FusionTables&) = delete;

  /// Fuses a span of pixels, with the brackets in `order`. False if a count is above its full sum.
  bool fuse(const CountsSpan* counts, std::size_t size, float* flux,
            const Correction* correction = nullptr) const;

  TablesKey key;
  Moments dark_frame;
  /// The caller's index of each bracket, longest exposure first.
  std::vector<std::size_t> order;
  /// In that order, as is all else that is kept for each bracket.
  std::vector<Exposure> sorted;
  ScheduleModel brackets;
  std::vector<std::shared_ptr<const EstimateTable>> estimates;
  std::vector<EstimateLookup> estimate_lookups;
  std::unique_ptr<RateGrid> grid;
  std::unique_ptr<WeightTable> weights;
  std::unique_ptr<ScoreTable> scores;
  std::unique_ptr<ShortcutTable> shortcut;
  std::unique_ptr<CombinedResponse> combined;
  std::vector<float> direct;
  /// What the kernels read.
  FuseLookup lookup = {};
  Stabiliser rate_stabiliser;
  std::vector<std::shared_ptr<const SumStabiliser>> sum_stabilisers;
};

/// A lookup that gives bracket m's own estimate of the rate.
FuseLookup one_bracket(FuseLookup lookup, std::size_t m);

/// The tables for a key, from a cache of the last few.
std::shared_ptr<const FusionTables> cached_tables(const TablesKey& key);

}  // namespace qishdr::detail
