#include "motion/track/implied.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/kernels.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

/// One row of one colour: the exposure's mean, the variance of a frame, and that of the mean.
void imply_row(const Merge& fine, const ResponseLookup& table, std::size_t exposure,
               std::size_t colour, std::size_t y, float* mean, float* variance, float* error) {
  const std::size_t width = fine.counts[0].width();
  std::vector<float> scratch(4 * (width + plane_margin));
  float* rate = scratch.data();
  float* rate_error = rate + scratch.size() / 4;
  float* slope = rate_error + scratch.size() / 4;
  float* misses = slope + scratch.size() / 4;
  std::vector<MergedRow> rows;
  for (std::size_t m = 0; m < fine.counts.size(); ++m) {
    const float* count = fine.counts[m][y];
    const float* sum = fine.sums[m * fine.colours + colour][y];
    rows.push_back({sum, count, count, nullptr, nullptr, nullptr});
    for (std::size_t x = 0; x < width; ++x)
      misses[x] += positive(count[x] - sum[x] / table.tops[m]);
  }
  kernels().motion.solve_rates(table, rows.data(), true, width, rate, rate_error);
  kernels().motion.respond(table, exposure, rate, width, mean, variance, slope);
  for (std::size_t x = 0; x < width; ++x) {
    // Where the frames were nearly always full, the rate is only a lower bound.
    const float bound = 2 / (misses[x] + 0.05F);
    const float relative = 0.05F + bound * bound;
    const float spread = rate_error[x] + relative * relative * rate[x] * rate[x];
    error[x] =
        std::min(slope[x] * slope[x] * spread, 4 * table.tops[exposure] * table.tops[exposure]);
  }
}

/// Pixels of about one implied mean, and how far the frames lie above that.
struct Band {
  float mean = 0;
  float excess = 0;
};

/// Bands of equally many pixels, from dark to bright. The excess is 0 where it is not plain.
std::vector<Band> bands_of(std::vector<Band> pixels) {
  // Motion that is not yet known changes the mean of a band by up to this share.
  constexpr double slack = 0.03;
  const std::size_t count = std::min<std::size_t>(pixels.size() / 32, 8);
  std::ranges::sort(pixels, {}, &Band::mean);
  std::vector<Band> bands;
  for (std::size_t n = 0; n < count; ++n) {
    const std::size_t size = pixels.size() / count;
    double mean = 0, excess = 0, squares = 0;
    for (const Band& pixel : std::span(pixels).subspan(n * size, size)) {
      mean += pixel.mean / static_cast<double>(size);
      excess += pixel.excess / static_cast<double>(size);
      squares += pixel.excess * pixel.excess / static_cast<double>(size);
    }
    const double doubt =
        3 * std::sqrt(std::max(squares - excess * excess, 0.0) / static_cast<double>(size));
    const bool is_plain = std::abs(excess) > doubt + slack * std::abs(mean);
    bands.push_back({static_cast<float>(mean), is_plain ? static_cast<float>(excess) : 0});
  }
  return bands;
}

/// Between the bands it is on a line, and beyond them level.
float excess_at(std::span<const Band> bands, float mean) {
  const auto above = std::ranges::upper_bound(bands, mean, {}, &Band::mean);
  if (above == bands.begin()) return above->excess;
  const Band& below = above[-1];
  if (above == bands.end()) return below.excess;
  return std::lerp(below.excess, above->excess, (mean - below.mean) / (above->mean - below.mean));
}

}  // namespace

Implied imply(const Merge& fine, const Responses& responses, std::size_t exposure, int threads) {
  Implied found;
  Plane mean(fine.counts[0].height(), fine.counts[0].width());
  Plane variance = mean;
  Plane error = mean;
  for (std::size_t c = 0; c < fine.colours; ++c) {
    parallel_ranges(mean.height(), 16, threads, [&](std::size_t begin, std::size_t end) {
      for (std::size_t y = begin; y < end; ++y) {
        imply_row(fine, responses.lookup(), exposure, c, y, mean[y], variance[y], error[y]);
      }
    });
    for (Plane* plane : {&mean, &variance, &error}) plane->extend();
    found.means.push_back(halved(mean));
    Plane& frames = found.frames.emplace_back(halved(variance));
    for_pixels([](float& to, float of_mean) { to = (to + 1e-4F) / (of_mean + 1e-6F); }, frames,
               halved(error));
  }
  return found;
}

void reconcile(Implied& implied, const Merge& first, std::size_t exposure) {
  const Plane& counts = first.counts[exposure];
  const std::size_t step = 2 + counts.height() * counts.width() / 20000;
  for (std::size_t c = 0; c < first.colours; ++c) {
    Plane& means = implied.means[c];
    // A pixel that is sorted by its own noise would seem to differ.
    const Plane smooth = window_mean<1>(means);
    const Plane seen = window_mean<1>(first.sums[exposure * first.colours + c]);
    const Plane frames = window_mean<1>(counts);
    std::vector<Band> pixels;
    for (std::size_t y = 0; y < counts.height(); y += step) {
      for (std::size_t x = 0; x < counts.width(); x += step) {
        if (frames[y][x] > 0.5F)
          pixels.push_back({smooth[y][x], seen[y][x] / frames[y][x] - smooth[y][x]});
      }
    }
    const std::vector<Band> bands = bands_of(std::move(pixels));
    if (std::ranges::all_of(bands, [](Band band) { return band.excess == 0; })) continue;
    for_pixels([&](float& mean, float level) { mean += excess_at(bands, level); }, means, smooth);
    means.extend();
  }
}

}  // namespace qishdr::detail
