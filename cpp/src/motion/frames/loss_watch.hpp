// Notices from the frames' brightness that a stream of several exposures has lost some.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "motion/frames/cycle.hpp"

namespace qishdr::detail {

/// Frames are numbered as they were stored, from the start of the stream.
class LossWatch {
 public:
  /// It looks at frames from `first` on. `lost` holds the places that are known, sorted.
  LossWatch(ExposureCycle cycle, std::vector<std::size_t> lost, std::size_t first);
  /// None unless the burst's exposures repeat.
  static std::optional<LossWatch> of(const motion::Burst& burst);

  /// Notes the totals of the frames `first`, `first` + `step` and so on.
  void see(std::span<const double> totals, std::size_t first, std::size_t step);
  /// The same from a few rows of resolved frames, unless they were seen before.
  void see(FramesView frames, Shape shape, std::size_t first, std::size_t step, int threads = 1);

  /// For each frame that was lost besides the known ones, the number of the next that was stored.
  /// Afterwards it remembers only enough frames to see a loss among those that follow.
  std::vector<std::size_t> find();

 private:
  ExposureCycle cycle_;
  std::vector<std::size_t> lost_;
  /// From frame `first_` on. NaN where a frame has not been seen.
  std::vector<float> totals_;
  std::size_t first_;
  /// Frames before the first were never searched.
  bool may_start_late_;
  /// A row that is among those that `see` looks at.
  std::optional<std::size_t> lit_row_;
};

}  // namespace qishdr::detail
