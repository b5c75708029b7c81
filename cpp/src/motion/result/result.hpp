// The two ends of every aligned image: checking what is asked for, and writing it.
#pragma once

#include "motion/merge/footage.hpp"

namespace qishdr::detail {

void validate(Shape shape, std::size_t exposures, const motion::Options& options);
void validate(const motion::Burst& burst, const motion::Options& options,
              const motion::Layers& out);

/// `merge` holds the frames of `footage`. Returns two exposures that contradict each other.
std::optional<ExposureConflict> write_result(const Merge& merge, const Footage& footage,
                                             const motion::Options& options,
                                             const motion::Layers& out, int threads);

}  // namespace qishdr::detail
