// Tracks slices outwards from the instant, on both sides, each as long as the motion allows.
#pragma once

#include <array>
#include <vector>

#include "motion/track/flow_aligner.hpp"
#include "motion/track/pace.hpp"
#include "motion/track/refiner.hpp"
#include "motion/track/tracker.hpp"

namespace qishdr::detail {

/// Side 0 is the way back in time, and side 1 the way forwards.
class Fronts {
 public:
  /// Tracks the anchor and the slices next to it.
  Fronts(Footage& footage, const AlignmentPlan& plan, int threads);

  /// In the first round, both sides share the first.
  [[nodiscard]] std::array<Chain, 2>& chains() { return chains_; }
  [[nodiscard]] Background background() const {
    return {merged_, implied_, responses_, pattern_, plan_.image_frames};
  }
  /// The frames in the shortest slices, and in one cycle of the exposures.
  [[nodiscard]] std::size_t length() const { return length_; }
  [[nodiscard]] std::size_t period() const { return period_; }
  /// Whether something changes from one of the shortest slices to the next, round the instant.
  [[nodiscard]] bool is_lively() const { return is_lively_; }
  [[nodiscard]] std::size_t whole_periods(std::size_t frames) const;
  [[nodiscard]] bool is_first_round() const;
  /// Follows the motion through about `most` more slices, against a merge that grows.
  void track(std::size_t most);
  /// How far a shorter slice round the instant lies from the slices' path, beyond its noise.
  Affine error_at_instant(std::size_t anchor);
  Flow flow_to_edge(std::size_t side);
  /// Lets go of all but the outermost slices. `result` is the fine merge of all so far.
  void next_round(Merge result);

 private:
  [[nodiscard]] Chain& chain_of(std::size_t side);
  /// A side's slices, counted from its outer end.
  [[nodiscard]] Slice& outer(std::size_t side, std::size_t n = 0);
  [[nodiscard]] FrameRange next_range(std::size_t side);
  [[nodiscard]] std::vector<std::size_t> unknown_exposures(FrameRange range) const;
  [[nodiscard]] Slice slice_of(FrameRange range, std::size_t length, Bundle coarse) const;
  Slice read_slice(FrameRange range, std::size_t length);
  /// Tracks the slices next to the anchor. False if the scene changes too fast for their length.
  bool start(std::size_t length);
  /// The frames that the motion allows at the outer end of a side.
  [[nodiscard]] float allowed_at(std::size_t side);
  /// The frames that the motion of the slices next to the anchor allows. 0 if it is unknown.
  [[nodiscard]] float allowed_at_start();
  /// Whether the slices next to the anchor differ from it by more than the camera's motion.
  [[nodiscard]] bool has_local_change() const;
  /// Starts again with slices of that length, and keeps them if they are as good as those at hand.
  bool try_start(std::size_t length);
  /// Starts again with longer slices, for as long as the motion allows that.
  void lengthen();
  /// Notes the pace of a side's new slice. If that was too long, it is taken away; and so is the
  /// one before it, in which the change may have begun.
  bool keep_newest(std::size_t side);
  /// Adds a slice to each side that can go on, and returns those sides.
  std::vector<std::size_t> step_outwards();
  /// Tries a side's next slice, and if it misfits, corrects what is implied for its new exposures.
  void meet(std::span<const std::size_t> exposures, std::size_t side);

  Footage& footage_;
  const Timeline& timeline_;
  const Responses& responses_;
  const SensorPattern& pattern_;
  const AlignmentPlan& plan_;
  int threads_;
  std::size_t length_;
  std::size_t period_;
  std::array<Chain, 2> chains_;
  std::array<Tracker, 2> trackers_;
  std::array<Pace, 2> paces_;
  /// The coarse form of the result, as of the last round.
  Merge merged_;
  std::vector<Implied> implied_;
  std::vector<bool> known_;
  bool is_lively_ = false;
};

}  // namespace qishdr::detail
