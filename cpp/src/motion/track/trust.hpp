// How much of an aligned slice to use, pixel by pixel.
#pragma once

#include <span>

#include "motion/track/forecast.hpp"

namespace qishdr::detail {

/// The aligned slice minus what is expected, in standard deviations.
Plane residuals(const Plane& image, const Flow& flow, const Expected& expected,
                const Followers& followers);
inline Plane residuals(const Slice& slice, const Expected& expected, const Followers& followers) {
  return residuals(slice.levels[0], slice.flow, expected, followers);
}

/// The square of each pixel's true mismatch, in variances, from a slice's residuals and those of
/// the slices next to it in time. It is 0 where noise explains them.
Plane mismatch(const Plane& own, std::span<const Plane* const> neighbours = {});

/// Whether any small part of the image plainly does not fit.
bool has_misfit(const Plane& residuals);

/// The share of the image in which a slice does not fit.
float misfit_share(const Plane& residuals);

/// Each pixel's weight in the slice, extended. All the `image_frames` could share its
/// mismatch.
Plane trust_from(Plane mismatch, const Slice& slice, std::size_t image_frames);

}  // namespace qishdr::detail
