// Where the flow may have put things out of place, by too little for the frames to disagree. In a
// long stream that can still be far more than the noise. Each function raises Merge::unresolved.
#pragma once

#include "motion/track/forecast.hpp"

namespace qishdr::detail {

/// Where frames were left out, things move past each other, and the flow near there is partly that
/// of each. `used` is View::used_share.
void doubt_rims(Plane used, Plane& unresolved);

/// Slices are trusted where they are like the merge so far. Where something comes back again and
/// again, that can drift away from the anchor by steps too small to see. `result` is what the whole
/// merge expects of the anchor.
void doubt_drift(const Slice& anchor, const Expected& result, Plane& unresolved);

}  // namespace qishdr::detail
