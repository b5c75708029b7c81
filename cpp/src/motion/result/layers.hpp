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

}  // namespace qishdr::detail
