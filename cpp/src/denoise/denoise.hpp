// The two pipelines that put a Gaussian denoiser to work on photon counts.
#pragma once

#include <span>

#include "denoise/even_sensor.hpp"
#include "qishdr/processing.hpp"
#include "runtime/strides.hpp"
#include "tables/fusion_tables.hpp"

namespace qishdr::detail {

void validate(const Processing& processing, Shape shape);

/// Changes the key to that of the tables that denoise() starts from.
void prepare_for_denoising(TablesKey& key, Denoise mode);

/// Replaces `image`, which `tables` fused from `counts`, with the denoised flux. `wanted` has the
/// caller's dark current and lowest flux.
void denoise(const FusionTables& tables, const FuseLookup& wanted, std::span<const Rows> counts,
             Shape shape, const Rows& image, const Processing& processing, int threads,
             const OwnSigma& own_sigma = nullptr);

}  // namespace qishdr::detail
