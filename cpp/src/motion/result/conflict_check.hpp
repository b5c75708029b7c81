// The check on exposure times, for a merge.
#pragma once

#include <optional>

#include "motion/merge/merge.hpp"

namespace qishdr::detail {

/// As Fusion::find_conflict, on pixels that kept most of their frames and lie beside no edge.
std::optional<ExposureConflict> find_conflict(const Merge& merge, const Timeline& timeline,
                                              const Sensor& sensor);

}  // namespace qishdr::detail
