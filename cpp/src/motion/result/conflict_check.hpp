// The check on exposure times, for a merge.
#pragma once

#include <optional>

#include "motion/merge/footage.hpp"

namespace qishdr::detail {

/// As Fusion::find_conflict, on pixels that kept most of their frames and lie beside no edge.
std::optional<ExposureConflict> find_conflict(const Merge& merge, const Footage& footage,
                                              const Sensor& sensor, const Processing& processing,
                                              int threads);

}  // namespace qishdr::detail
