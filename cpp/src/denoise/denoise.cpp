#include "denoise/denoise.hpp"

#include <algorithm>
#include <cmath>

#include "denoise/block_filter.hpp"
#include "denoise/even_sensor.hpp"
#include "denoise/tiles.hpp"
#include "runtime/require.hpp"

namespace qishdr::detail {
namespace {

/// Denoised sums are fractional, so they are fused as whole sums of this many times the frames.
std::shared_ptr<const FusionTables> fractional_tables(TablesKey key) {
  std::uint64_t parts = 256;
  for (const Exposure& exposure : key.schedule) {
    parts = std::min(parts, limits::sum / (exposure.frames * highest_count(key.sensor)));
  }
  for (Exposure& exposure : key.schedule) exposure.frames *= parts;
  key.sensor.dark_current = 0;
  key.denoise = Denoise::none;
  return cached_tables(key);
}

class Pipeline {
 public:
  Pipeline(const FusionTables& tables, const FuseLookup& wanted, std::span<const Rows> counts,
           Shape shape, const Processing& processing, int threads, const OwnSigma& own_sigma)
      : tables_(tables),
        wanted_(wanted),
        counts_(counts),
        processing_(processing),
        maps_(PixelMaps::of(processing, shape)),
        threads_(threads),
        own_sigma_(own_sigma) {
    if (processing.denoise == Denoise::brackets) fractional_ = fractional_tables(tables.key);
  }

  void operator()(const Tile& tile, Planes& image) const {
    EvenSensor even(tile, maps_, wanted_.dark_current, threads_);
    even.to_rates(image, tables_, own_sigma_);
    if (fractional_) {
      denoise_brackets(tile, even, image);
    } else {
      denoise_fused(image);
    }
    tile.for_each(threads_, [&](std::size_t i, std::size_t) {
      const float rate = std::min(image.values[i], tables_.lookup.cells.ceiling);
      image.values[i] = std::max(even.flux(i, rate), wanted_.lowest_flux);
    });
  }

 private:
  void denoise_fused(Planes& rates) const {
    const auto apply = [&](const Curve& curve) {
      parallel_ranges(rates.values.size(), 4096, threads_, [&](std::size_t begin, std::size_t end) {
        curve.apply({&rates.values[begin], end - begin});
      });
    };
    apply(tables_.rate_stabiliser.forward);
    remove_noise(rates);
    apply(tables_.rate_stabiliser.inverse);
  }

  void denoise_brackets(const Tile& tile, const EvenSensor& even, Planes& rates) const {
    Planes levels = tile.planes();
    std::vector<std::vector<std::uint32_t>> sums(counts_.size());
    for (std::size_t m = 0; m < counts_.size(); ++m) {
      const BracketModel& bracket = tables_.brackets[m];
      const double seconds = bracket.seconds;
      const double scale = bracket.response->scale();
      const double most = bracket.full() / scale;
      const std::uint32_t saturation = bracket.saturation();
      const SumStabiliser& stabiliser = *tables_.sum_stabilisers[m];
      // The denoiser would smooth the sensor's own pattern, so that is taken out of the sums first.
      const auto even_sum = [&](std::size_t i, std::size_t sample) -> double {
        const std::uint32_t sum = counts_[m].count(sample);
        const double photons = std::min(sum / scale, most);
        if (maps_ == nullptr || (sum >= saturation && !even.replaced(i))) return photons;
        const auto seen = static_cast<float>(stabiliser.theta(photons) / seconds);
        const float rate = even.replaced(i) ? rates.values[i] : even.rate_for(i, sample, seen);
        return std::clamp(stabiliser.sum(std::clamp(rate * seconds, -1e9, 1e9)), -most, most);
      };
      tile.for_each(threads_, [&](std::size_t i, std::size_t sample) {
        levels.values[i] = static_cast<float>(stabiliser.forward(even_sum(i, sample)));
      });
      remove_noise(levels);
      const double full = fractional_->estimate_lookups[m].full;
      const double parts = full / most;
      sums[m].resize(levels.values.size());
      tile.for_each(threads_, [&](std::size_t i, std::size_t) {
        const double sum = std::round(parts * stabiliser.inverse(levels.values[i]));
        sums[m][i] = static_cast<std::uint32_t>(std::clamp(sum, 0.0, full));
      });
    }
    parallel_ranges(rates.values.size(), 16384, threads_, [&](std::size_t begin, std::size_t end) {
      std::vector<CountsSpan> spans;
      spans.reserve(sums.size());
      for (const auto& bracket : sums) spans.push_back({&bracket[begin], true});
      fractional_->fuse(spans.data(), end - begin, &rates.values[begin]);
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

  const FusionTables& tables_;
  const FuseLookup& wanted_;
  std::span<const Rows> counts_;
  const Processing& processing_;
  const PixelMaps* maps_;
  int threads_;
  const OwnSigma& own_sigma_;
  std::shared_ptr<const FusionTables> fractional_;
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

void prepare_for_denoising(TablesKey& key, Denoise mode) {
  // Clipping before denoising would brighten the shadows.
  key.options.clip = false;
  // The noise of Algorithm 1 has a long tail where a bracket fills, which costs 0.3 dB.
  if (mode == Denoise::fused && key.options == FusionOptions{.clip = false})
    key.options.method = Method::mle;
  key.denoise = mode;
}

void denoise(const FusionTables& tables, const FuseLookup& wanted, std::span<const Rows> counts,
             Shape shape, const Rows& image, const Processing& processing, int threads,
             const OwnSigma& own_sigma) {
  filter_tiles(image, shape, processing.mosaic, processing.denoiser != nullptr, threads,
               Pipeline(tables, wanted, counts, shape, processing, threads, own_sigma));
}

}  // namespace qishdr::detail
