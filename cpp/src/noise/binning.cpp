#include "noise/binning.hpp"

#include <numeric>

#include "model/response.hpp"
#include "runtime/require.hpp"

namespace qishdr::detail {
namespace {

/// The variance of an estimate of dim light.
double dim_doubt(double variance, double slope) { return variance / (slope * slope + 1e-300); }

}  // namespace

BinnedNoise::BinnedNoise(const Processing& jots, Shape shape, const Sensor& sensor, int threads)
    : members_(shape.row_size()), noise_(shape.height) {
  const PixelMaps* maps = PixelMaps::of(jots, shape);
  require(maps != nullptr && !maps->read_noise.empty(), "the jots have no map of read noise");
  const NoisePattern pattern(*maps, sensor, threads);
  sensor_ = pattern.sensor();
  std::vector<std::uint8_t> classes(pattern.present().back() - pattern.present().front() + 1);
  std::iota(classes.begin(), classes.end(), pattern.present().front());
  curves_ = class_curves(sensor_, classes, threads);
  jots_ = pixel_curves(pattern, curves_);
  parallel_ranges(noise_.size(), 1024, threads, [&](std::size_t begin, std::size_t end) {
    for (std::size_t block = begin; block < end; ++block) {
      Moments mean;
      // Keeping the jots' distance from their classes leaves an even map as it is.
      float beyond_class = 0;
      for (std::size_t i = block * members_; i < (block + 1) * members_; ++i) {
        mean.variance += jots_[i].curve->dim().variance / static_cast<double>(members_);
        mean.slope += jots_[i].curve->dim().slope / static_cast<double>(members_);
        const float own = maps->read_noise[i] / noise_of_class(pattern.class_at(i));
        beyond_class += own > 0.96F && own < 1.04F ? own - 1 : 0;
      }
      const double wanted = dim_doubt(mean.variance, mean.slope);
      const std::size_t nearest = std::ranges::min(classes, {}, [&](std::size_t number) {
        const Moments& dim = curves_[number]->dim();
        return std::abs(dim_doubt(dim.variance, dim.slope) - wanted);
      });
      noise_[block] = std::min(noise_of_class(nearest) * (1 + beyond_class / float(members_)),
                               float{limits::read_noise});
    }
  });
  const NoisePattern binned({.read_noise = noise_}, sensor, threads);
  const ByClass<ClassCurve> others = class_curves(sensor_, binned.present(), threads);
  for (const std::size_t number : binned.present()) {
    if (!curves_[number]) curves_[number] = others[number];
  }
  blocks_ = pixel_curves(binned, curves_);
}

void BinnedNoise::translate(std::span<std::uint32_t> sums, std::uint64_t frames,
                            int threads) const {
  require(sums.size() == blocks_.size(), "there are ", blocks_.size(), " blocks, but ", sums.size(),
          " sums");
  const auto members = static_cast<float>(members_);
  parallel_ranges(sums.size(), 1024, threads, [&](std::size_t begin, std::size_t end) {
    for (std::size_t block = begin; block < end; ++block) {
      if (sums[block] >= frames * highest_count(sensor_)) continue;
      const auto mean = static_cast<float>(sums[block] / double(frames * count_scale(sensor_)));
      float dark = 0;
      for (const PixelCurve& jot : jots_of(block)) dark += jot.dark() / members;
      const auto rise = [&](float place) {
        float total = 0;
        for (const PixelCurve& jot : jots_of(block)) total += jot.rise(place);
        return total / members;
      };
      // The ratio of the two rises changes slowly, so this settles at once.
      const PixelCurve& pixel = blocks_[block];
      float found = pixel.dark() + mean - dark;
      for (int round = 0; round < 3; ++round) {
        const float place = pixel.place_of(found);
        found = translated(mean, dark, rise(place), pixel, place);
      }
      sums[block] = sum_with_mean(found, frames, sensor_);
    }
  });
}

}  // namespace qishdr::detail
