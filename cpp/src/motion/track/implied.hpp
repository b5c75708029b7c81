// What the exposures merged so far imply for one that has not been seen.
#pragma once

#include <vector>

#include "motion/frames/responses.hpp"
#include "motion/merge/merge.hpp"

namespace qishdr::detail {

/// Coarse planes, one for each colour.
struct Implied {
  std::vector<Plane> means;
  /// The number of the exposure's own frames that would say as much.
  std::vector<Plane> frames;
};

/// It is worked out from a fine merge, because the response bends across a coarse pixel's edges.
Implied imply(const Merge& fine, const Responses& responses, std::size_t exposure, int threads);

/// Bends the means towards `first`, a coarse merge of the exposure's first frames, at each level of
/// brightness at which they plainly differ. A wrong read noise or exposure time would otherwise
/// make every frame of the exposure misfit.
void reconcile(Implied& implied, const Merge& first, std::size_t exposure);

}  // namespace qishdr::detail
