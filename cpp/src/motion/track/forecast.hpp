// What the frames merged so far predict for another slice.
#pragma once

#include <map>
#include <vector>

#include "motion/frames/responses.hpp"
#include "motion/merge/merge.hpp"
#include "motion/track/implied.hpp"
#include "motion/track/slice.hpp"

namespace qishdr::detail {

/// One level of a slice, as it would be with no motion. The weight is the inverse of the variance
/// of their difference, so regions that are full or dark drop out by themselves.
struct Expected {
  Plane mean;
  Plane weight;
  /// Drawn towards 0 where they are mostly noise.
  Plane slope_x;
  Plane slope_y;

  [[nodiscard]] ExpectedView view() const { return {mean[0], weight[0], slope_x[0], slope_y[0]}; }
};

class Forecast {
 public:
  /// `implied` has an element for each exposure, which may be empty.
  Forecast(const Merge& coarse, std::span<const Implied> implied, const Responses& responses,
           const SensorPattern& pattern);

  /// Slices with the same numbers of frames share the work.
  void prepare(const Slice& slice, int threads);
  /// One for each of the slice's levels, after prepare().
  [[nodiscard]] const std::vector<Expected>& of(const Slice& slice) const {
    return prepared_.at(slice.coarse.frames);
  }

 private:
  /// For one frame of an exposure, or for a whole slice, summed over the colours.
  struct Frame {
    Plane mean;
    Plane variance;
    /// The variance of `mean`.
    Plane error;
  };

  [[nodiscard]] Frame frame(std::size_t exposure) const;
  Frame sum_of(const Slice& slice, int threads);

  const Merge& coarse_;
  std::span<const Implied> implied_;
  const Responses& responses_;
  const SensorPattern& pattern_;
  /// For each exposure; empty until a slice needs it.
  std::vector<Frame> frames_;
  std::map<std::vector<float>, std::vector<Expected>> prepared_;
};

}  // namespace qishdr::detail
