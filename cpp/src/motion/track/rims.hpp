// Decides, pixel by pixel, which side of an object's rim a pixel moves with.
#pragma once

#include <span>

#include "motion/track/forecast.hpp"

namespace qishdr::detail {

struct Comparison {
  const Slice* slice;
  const Expected* expected;
};

/// One slice says little of one pixel, so each candidate is judged on all of them together.
Followers find_followers(std::span<const Comparison> slices, int threads);

}  // namespace qishdr::detail
