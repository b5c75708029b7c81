// The first step of an inspection: exposure times that the brackets' brightness plainly
// contradicts.
#pragma once

#include <optional>
#include <span>

#include "calibration/pixel_maps.hpp"
#include "runtime/strides.hpp"
#include "tables/fusion_tables.hpp"

namespace qishdr::detail {

/// Up to `most` good pixels, spread over the image.
std::vector<std::size_t> sample_places(std::size_t pixels, std::size_t most, const PixelMaps* maps);

/// `rows` are in the tables' order. `maps` may be null.
std::optional<ExposureConflict> find_conflict(const FusionTables& tables,
                                              std::span<const Rows> rows, std::size_t pixels,
                                              const PixelMaps* maps);

}  // namespace qishdr::detail
