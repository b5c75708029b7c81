// Fusion with a map of read noise. The pixels of each class are gathered, and go through the usual
// kernels with that class's tables.
#pragma once

#include <span>
#include <vector>

#include "noise/curves.hpp"
#include "tables/fusion_tables.hpp"

namespace qishdr::detail {

/// Brackets are in the tables' order. A function that returns false has met a count above full.
class UnevenFusion {
 public:
  /// The key's read noise, dark current and clipping do not matter.
  UnevenFusion(TablesKey key, std::shared_ptr<const NoisePattern> pattern, int threads);

  /// Those of the median class.
  [[nodiscard]] const FusionTables& usual() const { return tables_[pattern_->usual()]->fusion; }
  [[nodiscard]] float sigma(std::size_t sample, float rate) const {
    return tables_[pattern_->class_at(sample)]->fusion.weights->sigma(rate);
  }

  /// The rates are not clipped.
  [[nodiscard]] bool rates(std::span<const Rows> counts, const Rows& out) const;
  [[nodiscard]] bool intervals(std::span<const Rows> counts, double level, const Rows& low,
                               const Rows& high) const;
  [[nodiscard]] bool misfit(std::span<const Rows> counts, const Rows& out) const;

  /// Takes a span of pixels with their tables, and fills as many values for each target.
  using Layers = std::function<void(const FusionTables&, const FluxSpan&, float* const*)>;
  void write_layers(const Rows& flux, const PixelMaps& maps, float dark,
                    std::span<const Rows> targets, const Layers& write) const;

 private:
  struct Tables {
    explicit Tables(TablesKey key);
    void remove_excess(const NoiseGroup& group, float* rates) const;

    FusionTables fusion;
    /// As ExcessSpan has them.
    std::vector<float> effects;
  };
  class Gathered;

  /// Calls work(group, memory of the thread) for each group, and returns whether all gave true.
  bool for_each_group(const std::function<bool(const NoiseGroup&, Gathered&)>& work) const;

  std::shared_ptr<const NoisePattern> pattern_;
  int threads_;
  ByClass<Tables> tables_;
};

}  // namespace qishdr::detail
