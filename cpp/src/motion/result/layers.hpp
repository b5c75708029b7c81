// Turns a merge into flux and the layers that describe it.
#pragma once

#include "motion/frames/responses.hpp"
#include "motion/merge/merge.hpp"
#include "runtime/strides.hpp"

namespace qishdr::detail {

/// The factor in a pixel's sigma beyond its noise. One that fell back on a few frames can be much
/// brighter than their estimate.
inline float caution_for(float frames, float all_frames) {
  return 1 + 8 * positive(1 - frames / all_frames) / (frames + 1e-3F);
}

/// One colour of an image, extended.
Plane plane_of(const Rows& image, const Colours& colours, std::size_t colour);

void write_layers(const Merge& merge, const Colours& colours, const Timeline& timeline,
                  const Responses& responses, const motion::Options& options,
                  const motion::Layers& out, int threads);

/// Where the motion is unresolved, some smear has gone unseen. It is shared by neighbours, so it
/// weighs most in a sum over them. A pixel may also show some of the light round it.
void widen_sigma(const Plane& unresolved, const Colours& colours, const Rows& flux,
                 const Rows& sigma, int threads);

}  // namespace qishdr::detail
