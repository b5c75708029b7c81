// Writes an aligned image on a finer grid: it is enlarged, and gains the detail that the cells
// show.
#pragma once

#include "motion/merge/fine_grid.hpp"
#include "motion/merge/footage.hpp"

namespace qishdr::detail {

/// As write_result. `grid` is empty if nothing moved. It also calls the options' `still_warning`.
std::optional<ExposureConflict> write_fine_result(const Merge& merge, const FineGrid& grid,
                                                  const Footage& footage,
                                                  const motion::Options& options,
                                                  const motion::Layers& out, int threads);

}  // namespace qishdr::detail
