// Keeps the part of the residuals that stands out from their noise.
#pragma once

#include "motion/fine/residuals.hpp"

namespace qishdr::detail {

/// The residuals are split into bands by fineness and direction, so that an edge is sharpened
/// across itself and gains no noise along itself. Each band is kept where it has more power than
/// noise would have. The variances returned are of the error that remains in the bands kept.
///
/// `belief` is the share, from 0 to 1, of each cell's detail along that axis that may be kept.
Residuals plain_detail(Residuals residuals, const AlongAxes& belief, std::size_t zoom,
                       bool is_base_denoised);

}  // namespace qishdr::detail
