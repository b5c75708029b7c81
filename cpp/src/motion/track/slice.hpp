// A few frames, summed and made coarse, whose motion is measured as one.
#pragma once

#include <deque>
#include <vector>

#include "motion/merge/sensor_pattern.hpp"
#include "motion/track/camera.hpp"

namespace qishdr::detail {

/// The frames in a slice of a long burst, unless its scene moves slowly.
inline constexpr std::size_t usual_slice = 30;

struct Slice {
  Slice() = default;
  /// `coarse_bundle` holds coarse sums that are flattened and extended.
  Slice(FrameRange frame_range, double mean_time, Bundle coarse_bundle);

  void add_to(Merge& coarse_merge, int threads) const;
  /// Notes that the nodes' own motion is now measured from `base` further on.
  void rebase_evidence(const Affine& base);
  /// Measures the motion from `origin`, where it was measured from no motion.
  void move_origin(const Flow& origin);

  FrameRange range;
  /// The length that it was cut for. At the ends of runs and of the burst, its own differs.
  std::size_t length = 0;
  double time = 0;
  Bundle coarse;
  /// The sum over all exposures and colours, coarse and then halved again and again.
  std::vector<Plane> levels;

  Flow flow;
  /// What the slice's counts say of each node's own motion, row by row.
  std::vector<Evidence> evidence;
  /// The weight of each coarse pixel of the result, from 0 to 1.
  Plane trust;
  /// The share of the image that did not fit when the slice was tracked.
  float misfit = 0;
  /// It holds the instant that is shown.
  bool is_anchor = false;
  /// Only its nodes can move.
  bool is_camera_still = false;
  /// So little of it fits that its motion is unknown, and none of it is used.
  bool is_lost = false;
  /// It is in the result already, and is kept only for its motion.
  bool is_merged = false;
};

/// Slices that follow each other in time.
using Chain = std::deque<Slice>;

/// The flow at a time, on a curve through the slices round slice n.
Flow flow_at(const Chain& chain, std::size_t n, double time);

}  // namespace qishdr::detail
