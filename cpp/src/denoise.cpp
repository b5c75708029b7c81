#include "denoise.hpp"

#include <algorithm>
#include <cmath>

#include "block_filter.hpp"
#include "require.hpp"
#include "tiles.hpp"

namespace qishdr::detail {
namespace {

/// Denoised sums are fractional, so they are fused as whole sums of this many times the frames.
std::shared_ptr<const Plan> fractional_plan(PlanKey key) {
  std::uint64_t parts = 256;
  for (const Exposure& exposure : key.schedule) {
    parts = std::min(parts, limits::sum / (exposure.frames * key.sensor.max_count));
  }
  for (Exposure& exposure : key.schedule) exposure.frames *= parts;
  key.sensor.dark_current = 0;
  key.denoise = Denoise::none;
  return cached_plan(std::move(key));
}

class Pipeline {
 public:
  Pipeline(const Plan& plan, std::span<const Rows> counts, const Processing& processing,
           float lowest_flux, int threads)
      : plan_(plan),
        counts_(counts),
        processing_(processing),
        lowest_flux_(lowest_flux),
        threads_(threads) {
    if (processing.denoise == Denoise::brackets) fractional_ = fractional_plan(plan.key);
  }

  void operator()(const Tile& tile, Planes& image) const {
    const float dark = plan_.tables.dark_current;
    for (float& value : image.values) value += dark;
    if (fractional_) {
      denoise_brackets(tile, image);
    } else {
      denoise_fused(tile, image);
    }
    for (float& value : image.values) {
      value = std::max(std::min(value, plan_.tables.cells.ceiling) - dark, lowest_flux_);
    }
  }

 private:
  void denoise_fused(const Tile& tile, Planes& rates) const {
    const auto apply = [&](const Curve& curve) {
      tile.for_each(threads_, [&](std::size_t i, std::size_t) {
        rates.values[i] = static_cast<float>(curve(rates.values[i]));
      });
    };
    apply(plan_.rate_stabiliser.forward);
    remove_noise(rates);
    apply(plan_.rate_stabiliser.inverse);
  }

  void denoise_brackets(const Tile& tile, Planes& rates) const {
    Planes levels = tile.planes();
    std::vector<std::vector<std::uint32_t>> sums(counts_.size());
    for (std::size_t m = 0; m < counts_.size(); ++m) {
      const Stabiliser& stabiliser =
          plan_.sum_stabilisers.at(plan_.key.schedule[plan_.order[m]].frames);
      tile.for_each(threads_, [&](std::size_t i, std::size_t sample) {
        levels.values[i] = static_cast<float>(stabiliser.forward(counts_[m].count(sample)));
      });
      remove_noise(levels);
      const double full = fractional_->lookups[m].full;
      const double parts = full / plan_.lookups[m].full;
      sums[m].resize(levels.values.size());
      tile.for_each(threads_, [&](std::size_t i, std::size_t) {
        const double sum = std::round(parts * stabiliser.inverse(levels.values[i]));
        sums[m][i] = static_cast<std::uint32_t>(std::clamp(sum, 0.0, full));
      });
    }
    parallel_ranges(rates.values.size(), 16384, threads_, [&](std::size_t begin, std::size_t end) {
      std::vector<CountsRun> runs;
      runs.reserve(sums.size());
      for (const auto& bracket : sums) runs.push_back({&bracket[begin], true});
      fractional_->fuse(runs.data(), end - begin, &rates.values[begin]);
    });
  }

  void remove_noise(Planes& levels) const {
    if (!processing_.denoiser) {
      block_filter(levels, processing_.strength, threads_);
      return;
    }
    for (std::size_t c = 0; c < levels.channels; ++c) {
      processing_.denoiser(levels.row(c, 0), levels.height, levels.width, processing_.strength);
    }
    require(std::all_of(levels.values.begin(), levels.values.end(),
                        [](float level) { return std::abs(level) < 1e9F; }),
            "the denoiser returned NaN, infinite or absurdly large values");
  }

  const Plan& plan_;
  std::span<const Rows> counts_;
  const Processing& processing_;
  float lowest_flux_;
  int threads_;
  std::shared_ptr<const Plan> fractional_;
};

}  // namespace

void validate(const Processing& processing, Shape shape) {
  require(processing.denoise <= Denoise::brackets, "unknown way to denoise");
  require(processing.strength >= 0.01F && processing.strength <= 100,
          "strength must be from 0.01 to 100, got ", processing.strength);
  require(processing.denoise != Denoise::none || (processing.strength == 1 && !processing.denoiser),
          "strength and denoiser have no effect unless denoise is set");
  if (processing.mosaic) validate_mosaic(shape);
}

std::shared_ptr<const Plan> denoising_plan(PlanKey key, Denoise mode) {
  // Clipping before denoising would brighten the shadows.
  key.options.clip = false;
  // The noise of Algorithm 1 has a long tail where a bracket fills, which costs 0.3 dB.
  if (mode == Denoise::fused && key.options == FusionOptions{.clip = false})
    key.options.method = Method::mle;
  key.denoise = mode;
  return cached_plan(std::move(key));
}

void denoise(const Plan& plan, std::span<const Rows> counts, Shape shape, const Rows& image,
             const Processing& processing, float lowest_flux, int threads) {
  filter_tiles(image, shape, processing.mosaic, processing.denoiser != nullptr, threads,
               Pipeline(plan, counts, processing, lowest_flux, threads));
}

}  // namespace qishdr::detail
