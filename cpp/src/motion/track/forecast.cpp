#include "motion/track/forecast.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

/// A coarse pixel counts as the mean of this many.
constexpr float coarse_samples = 4;
/// The variance of a slope that is only noise, over that of a pixel.
constexpr float slope_noise = 0.17F;
/// Blur and interpolation change an edge by as much as this shift would.
constexpr float edge_doubt = 0.12F;

/// The change with each `step`. Where noise of that variance explains it, it is drawn towards 0.
Plane slopes(const Plane& mean, const Plane& error, std::ptrdiff_t step) {
  Plane slope = unset_like(mean);
  Plane square = unset_like(mean);
  for_pixels(
      [](float& to, float& power, float before, float after) {
        to = 0.5F * (after - before);
        power = to * to;
      },
      slope, square, Shifted{mean, -step}, Shifted{mean, step});
  for_pixels([](float& to, float power,
                float variance) { to *= positive(1 - slope_noise * variance / (power + 1e-20F)); },
             slope, box_mean<2>(square), error);
  return slope;
}

/// `noise` is the variance of the slice, and `error` that of `mean`.
Plane weights(const Plane& mean, const Plane& noise, const Plane& error) {
  const std::ptrdiff_t down = mean.stride();
  Plane weight = unset_like(mean);
  for_pixels(
      [](float& to, float variance, float own, float centre, float left, float right, float above,
         float below) {
        const float bend = left + right + above + below - 4 * centre;
        const float slope =
            0.25F * ((right - left) * (right - left) + (below - above) * (below - above));
        to = 1 / (variance + own + edge_doubt * edge_doubt * (slope + bend * bend));
      },
      weight, noise, error, mean, Shifted{mean, -1}, Shifted{mean, 1}, Shifted{mean, -down},
      Shifted{mean, down});
  return weight;
}

Expected expect(Plane mean, const Plane& noise, const Plane& error, int threads) {
  std::array<Plane, 3> found;
  parallel_for(found.size(), threads, [&](std::size_t n) {
    found[n] =
        n == 2 ? weights(mean, noise, error) : slopes(mean, error, n == 0 ? 1 : mean.stride());
  });
  return {std::move(mean), std::move(found[2]), std::move(found[0]), std::move(found[1])};
}

}  // namespace

Forecast::Forecast(const Merge& coarse, std::span<const Implied> implied,
                   const Responses& responses, const SensorPattern& pattern)
    : coarse_(coarse),
      implied_(implied),
      responses_(responses),
      pattern_(pattern),
      frames_(implied.size()) {}

Forecast::Frame Forecast::frame(std::size_t exposure) const {
  const Plane& counts = coarse_.counts[exposure];
  const Implied& implied = implied_[exposure];
  const float most = responses_.lookup().tops[exposure];
  Frame found;
  for (std::size_t c = 0; c < coarse_.colours; ++c) {
    const Plane& sums = coarse_.sums[exposure * coarse_.colours + c];
    Plane mean = unset_like(counts);
    Plane frames = unset_like(counts);
    // With nothing implied, the last two planes count for nothing.
    const bool is_implied = !implied.means.empty();
    for_pixels(
        [share = is_implied ? 1.0F : 0.0F](float& to, float& all, float sum, float count,
                                           float other, float worth) {
          all = count + share * worth + 1e-6F;
          to = (sum + share * worth * other) / all;
        },
        mean, frames, sums, counts, is_implied ? implied.means[c] : sums,
        is_implied ? implied.frames[c] : counts);
    // A variance from one pixel's own mean would follow its noise, and bias the weights.
    mean.extend();
    const Plane smooth = smoothed(mean);
    Plane variances = responses_.variances(smooth, exposure);
    pattern_.adjust(variances, smooth, exposure, c);
    for_pixels(
        [most](float& all, float variance) {
          // A mean of few frames can be off even where they agree. With none, it can be anything.
          const float unseen = 1 + most * most * positive(1 - all);
          all = (variance + 0.05F * unseen / (all + 1e-3F)) / all;
        },
        frames, variances);
    found.mean += std::move(mean);
    found.variance += std::move(variances);
    found.error += std::move(frames);
  }
  return found;
}

Forecast::Frame Forecast::sum_of(const Slice& slice, int threads) {
  const std::vector<float>& frames = slice.coarse.frames;
  parallel_for(frames.size(), threads, [&](std::size_t m) {
    if (frames[m] > 0 && frames_[m].mean.empty()) frames_[m] = frame(m);
  });
  Plane mean(slice.levels[0].height(), slice.levels[0].width());
  Plane error(mean.height(), mean.width());
  Plane noise = unset_like(mean);
  // Counts are whole, so one stray count must not look like a misfit.
  noise.fill(0.02F);
  for (std::size_t m = 0; m < frames.size(); ++m) {
    if (frames[m] == 0) continue;
    const Frame& one = frames_[m];
    for_pixels(
        [count = frames[m]](float& sum, float& variance, float& doubt, float own_mean,
                            float own_variance, float own_error) {
          sum += count * own_mean;
          variance += count / coarse_samples * own_variance;
          doubt += count * count / coarse_samples * own_error;
        },
        mean, noise, error, one.mean, one.variance, one.error);
  }
  for (Plane* plane : {&mean, &noise, &error}) plane->extend();
  return {std::move(mean), std::move(noise), std::move(error)};
}

void Forecast::prepare(const Slice& slice, int threads) {
  if (prepared_.contains(slice.coarse.frames)) return;
  auto [mean, noise, error] = sum_of(slice, threads);
  std::vector<Expected>& levels = prepared_[slice.coarse.frames];
  while (true) {
    levels.push_back(expect(std::move(mean), noise, error, threads));
    if (levels.size() == slice.levels.size()) break;
    mean = halved(levels.back().mean);
    noise = halved(noise, 1 / coarse_samples);
    error = halved(error, 1 / coarse_samples);
  }
}

}  // namespace qishdr::detail
