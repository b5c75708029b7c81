// Finds camera motion that is too quick for the slices, as when the camera vibrates. Such slices
// are all blurred alike, so nothing else shows it.
#pragma once

#include "motion/merge/footage.hpp"
#include "motion/track/forecast.hpp"

namespace qishdr::detail {

/// How far short bundles of frames round the instant stray from the flow of their slices, as a root
/// mean square in coarse pixels. It is 0 if noise explains that. `near` needs only the ranges,
/// times and flows of the slices, and `length` is the number of frames in a bundle.
float find_jitter(Footage& footage, const Chain& near, std::size_t at, std::size_t length,
                  Forecast& forecast, int threads);

}  // namespace qishdr::detail
