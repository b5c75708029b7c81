// Finds, from plain sums alone, the parts of a still view that are worth aligning.
#pragma once

#include <optional>
#include <vector>

#include "motion/survey/crop.hpp"

namespace qishdr::detail {

struct Survey {
  /// Outside these, nothing changes. They do not overlap.
  std::vector<Region> regions;
  /// The plain sum of the whole burst.
  Bundle all;
};

/// Nothing if much of the image changes, or if the frames cannot show that the rest is still.
std::optional<Survey> survey(Footage& footage, std::size_t at, int threads);

}  // namespace qishdr::detail
