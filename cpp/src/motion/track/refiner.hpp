// The second pass: matches each slice again, now against all the others.
#pragma once

#include <span>

#include "motion/track/forecast.hpp"

namespace qishdr::detail {

/// What is known of the scene before a round of slices.
struct Background {
  /// The slices of earlier rounds, coarse.
  const Merge& merged;
  std::span<const Implied> implied;
  const Responses& responses;
  const SensorPattern& pattern;
  /// The frames that the image draws on.
  std::size_t image_frames;
};

/// Sets the final flow and trust of each slice that is neither merged nor lost, and returns the
/// followers that go with them.
Followers refine(std::span<Chain> chains, const Background& background, int threads);

}  // namespace qishdr::detail
