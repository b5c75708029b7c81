// Where two merges of different frames show different things.
#pragma once

#include "motion/merge/footage.hpp"

namespace qishdr::detail {

/// A fine merge, and its coarse and flattened form.
struct BothSizes {
  const Merge& fine;
  const Merge& coarse;
};

/// What it takes to believe in a difference: what noise all but never gives, or what it seldom
/// does.
enum class Proof : std::uint8_t { plain, slight };

/// How far above 1 the mean of that many squared normal values lies, as rarely as one normal value
/// passes `deviations`.
float chance_excess(float values, float deviations);

/// For each coarse pixel, the squared difference of two merges, in variances of that difference
/// over a few pixels. It is 0 where noise, interpolation or a change of all the light explains it,
/// and the plane is empty if they do so everywhere.
/// `moved` is the farthest that any of their frames was moved, in coarse pixels.
Plane difference(BothSizes inner, BothSizes outer, const Footage& footage, Proof proof, float moved,
                 int threads);

/// The weight of the outer merge that gives the least error, if the inner one is true. `ratio` is
/// the outer one's frames over the inner one's. The plane is extended.
Plane share_to_keep(Plane difference, float ratio, Proof proof);

}  // namespace qishdr::detail
