// Denoises the flux of a merge, whose pixels rest on different numbers of frames.
#pragma once

#include "motion/merge/merge.hpp"
#include "runtime/strides.hpp"

namespace qishdr::detail {

/// `flux` is not yet clipped. `sensor` has the dark rate of the merge.
void denoise_merge(const Merge& merge, const Colours& colours, const Timeline& timeline,
                   const Sensor& sensor, const motion::Options& options, const Rows& flux,
                   const Rows& sigma, int threads);

}  // namespace qishdr::detail
