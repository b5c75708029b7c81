#include "motion/result/merge_denoising.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "denoise/denoise.hpp"
#include "motion/result/layers.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

/// The exposures, with the frames that the average pixel used.
std::vector<Exposure> usual_schedule(const Merge& merge, const Timeline& timeline) {
  std::vector<Exposure> schedule = timeline.schedule();
  for (std::size_t m = 0; m < schedule.size(); ++m) {
    // Many frames of little weight are worth more than their total. So much of the noise is all
    // that interpolation can have taken away.
    constexpr float interpolation = 0.7F;
    Plane worth = merge.counts[m];
    for_pixels([](float& count,
                  float noise) { count *= larger(interpolation * count / (noise + 1e-6F), 1); },
               worth, merge.noise[m]);
    const float mean = mean_of(worth);
    schedule[m].frames = std::clamp<std::uint64_t>(std::llround(mean), 1, schedule[m].frames);
  }
  return schedule;
}

/// The denoiser's transform is concave, and its inverse adds back what the usual noise would take
/// from the mean: a quarter of the slope of the variance, unless there is less than a count.
float added_back(const WeightTable& usual, float rate) {
  if (rate <= 0) return 0;
  const float sigma = usual.sigma(rate);
  const float lower = usual.sigma(0.8F * rate);
  const float slope = (sigma * sigma - lower * lower) / (0.2F * rate);
  return 0.25F * slope * rate * rate / (rate * rate + sigma * sigma);
}

/// Draws a pixel that is noisier than usual towards its neighbours, or it would pass for detail.
/// One that is then less noisy than usual is lowered by what would be added back in vain.
void even_out(const Plane& caution, const Colours& colours, const WeightTable& usual,
              const PixelMaps* maps, float dark, const Rows& flux, const Rows& sigma, int threads) {
  for (std::size_t colour = 0; colour < colours.count(); ++colour) {
    const Plane values = plane_of(flux, colours, colour);
    const Plane around = smoothed(values);
    parallel_for(values.height(), threads, [&](std::size_t y) {
      const auto [first, step, size] = colours.line(colour, y);
      for (std::size_t x = 0, sample = first; x < size; ++x, sample += step) {
        const float gain = maps != nullptr ? maps->gain_at(sample) : 1;
        const float expected = usual.sigma(gain * values[y][x] + dark) / gain;
        const float trust = expected / *sigma.at<const float>(sample);
        const float own = trust < 0.8F ? trust : 1;
        float& value = *flux.at<float>(sample);
        if (own < 1) value = std::lerp(around[y][x], value, own);
        // A smoothed value has a quarter of the pixel's own, and 9/64 of its variance.
        const float kept = own * own + own * (1 - own) / 2 + (1 - own) * (1 - own) * 9 / 64;
        const float noise = kept / (trust * caution[y][x] * trust * caution[y][x]);
        const float surplus = (1 - noise) * added_back(usual, gain * around[y][x] + dark) / gain;
        if (noise < 1 && std::isfinite(surplus)) value -= surplus;
      }
    });
  }
}

}  // namespace

// Interpolation lowers only the finest noise, so the denoiser is told the noise without it.
void denoise_merge(const Merge& merge, const Colours& colours, const Timeline& timeline,
                   const Sensor& sensor, const motion::Options& options, const Rows& flux,
                   const Rows& sigma, int threads) {
  TablesKey key = {sensor, usual_schedule(merge, timeline), {.method = options.method}};
  key.sensor.dark_current = 0;
  prepare_for_denoising(key, Denoise::fused);
  const auto tables = cached_tables(key);
  FuseLookup wanted = tables->lookup;
  wanted.dark_current = static_cast<float>(sensor.dark_current);
  wanted.lowest_flux = options.clip ? 0 : std::numeric_limits<float>::lowest();

  // Bad pixels and dark rates were taken out before the merge, but vignetting still sets the noise.
  Processing processing = options.processing;
  const PixelMaps* maps = PixelMaps::of(options.processing, colours.shape);
  processing.calibration = std::nullopt;
  if (maps != nullptr && !maps->gain.empty()) {
    processing.calibration =
        Calibration(colours.shape, {.gain = {maps->gain.data()}}, maps->mosaic);
  }
  Plane caution(colours.height(), colours.width());
  for (const Plane& count : merge.counts) caution += count;
  const auto all_frames = static_cast<float>(timeline.sensor_frames());
  for_pixels([all_frames](float& frames) { frames = caution_for(frames, all_frames); }, caution);
  even_out(caution, colours, *tables->weights, maps, wanted.dark_current, flux, sigma, threads);
  denoise(*tables, wanted, {}, colours.shape, flux, processing, threads);
}

}  // namespace qishdr::detail
