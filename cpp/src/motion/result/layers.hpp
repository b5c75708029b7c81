// Turns a merge into flux and the layers that describe it.
#pragma once

#include "motion/frames/responses.hpp"
#include "motion/merge/merge.hpp"
#include "runtime/strides.hpp"

namespace qishdr::detail {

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
