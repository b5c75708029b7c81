// Finds camera motion that is too quick for the slices, as when the camera vibrates. Such slices
// are all blurred alike, so nothing else shows it.
#pragma once

#include "motion/merge/footage.hpp"
#include "motion/track/forecast.hpp"

namespace qishdr::detail {

/// Whether short bundles of frames round the instant stray from the flow of their slices, by enough
/// to blur the image. `near` needs only the ranges, times and flows of the slices, and `length` is
/// the number of frames in a bundle.
bool has_jitter(Footage& footage, const Chain& near, std::size_t at, std::size_t length,
                Forecast& forecast, int threads);

}  // namespace qishdr::detail
