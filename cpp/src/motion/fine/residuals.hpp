// How far the cells of a fine grid differ from the enlarged image.
#pragma once

#include "motion/fine/tones.hpp"
#include "motion/merge/fine_grid.hpp"
#include "motion/merge/footage.hpp"

namespace qishdr::detail {

/// A residual is a share of hypot(flux, knee). Each plane has a value for each cell.
struct Residuals {
  Plane values;
  Plane variances;
};

/// `base` holds the tones of one channel of the enlarged image, and is extended. A cell with few
/// samples leans on its neighbours.
Residuals residuals_of(const FineGrid& grid, std::size_t channel, const Plane& base, Tones tones,
                       const Merge& merge, const Footage& footage);

struct AlongAxes {
  Plane across;
  Plane down;
};

/// For each pixel of the planes: the variance of its samples' places. It is 0 on a still camera,
/// and 1 if they fill the cells evenly.
AlongAxes spread_of(const FineGrid& grid);

}  // namespace qishdr::detail
