// The two pipelines that put a Gaussian denoiser to work on photon counts.
#pragma once

#include <span>

#include "layout.hpp"
#include "plan.hpp"
#include "qishdr/processing.hpp"

namespace qishdr::detail {

void validate(const Processing& processing, Shape shape);

/// The plan whose flux, not yet clipped, denoise() starts from.
std::shared_ptr<const Plan> denoising_plan(PlanKey key, Denoise mode);

/// Replaces `image`, which `plan` fused from `counts`, with the denoised flux.
void denoise(const Plan& plan, std::span<const Rows> counts, Shape shape, const Rows& image,
             const Processing& processing, float lowest_flux, int threads);

}  // namespace qishdr::detail
