#include "motion/track/doubt.hpp"

#include <algorithm>
#include <cmath>

#include "motion/track/trust.hpp"

namespace qishdr::detail {
namespace {

void raise_doubt(Plane& unresolved, Plane doubt) {
  if (unresolved.empty()) {
    unresolved = std::move(doubt);
  } else {
    for_pixels([](float& to, float from) { to = larger(to, from); }, unresolved, doubt);
  }
}

}  // namespace

void doubt_rims(Plane used, Plane& unresolved) {
  // Frames that all pixels lost, as beyond a cut, leave no rims.
  const Plane smooth = box_mean<2>(used);
  float most = 0;
  for (std::size_t y = 0; y < used.height(); ++y)
    most = std::max(most, *std::max_element(smooth[y], smooth[y] + used.width()));
  for_pixels([usual = 0.9F * std::min(most, 1.0F)](float& to) { to = positive(usual - to); }, used);
  if (used.is_zero()) return;
  Plane near = box_mean<4>(used);
  for_pixels([](float& lost) { lost = misplaced * smaller(4 * lost, 1); }, near);
  raise_doubt(unresolved, std::move(near));
}

void doubt_drift(const Slice& anchor, const Expected& result, Plane& unresolved) {
  Plane doubt = box_mean<1>(mismatch(residuals(anchor, result, {})));
  if (doubt.is_zero()) return;
  // Noise leaves a faint mismatch here and there.
  for_pixels([](float& value) { value = smaller(std::sqrt(positive(value - 0.1F)), 1); }, doubt);
  raise_doubt(unresolved, std::move(doubt));
}

}  // namespace qishdr::detail
