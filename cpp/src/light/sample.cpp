#include "light/sample.hpp"

#include <algorithm>
#include <unordered_map>

#include "model/response.hpp"
#include "motion/image/plane.hpp"
#include "runtime/require.hpp"
#include "runtime/strides.hpp"
#include "sum/burst_sums.hpp"
#include "sum/frame_totals.hpp"

namespace qishdr::detail {
namespace {

/// A pixel is hot at this many times the median dark rate, if that gives a frame these electrons.
constexpr double hot_ratio = 3;
constexpr double hot_electrons = 0.02;

/// About a sixteenth of the good pixels of a large image, and all those of a small one.
RowSample light_rows(Shape shape, std::span<const std::uint8_t> bad) {
  std::size_t good = shape.size();
  std::size_t top = 0;
  std::size_t bottom = shape.height;
  if (!bad.empty()) {
    good = static_cast<std::size_t>(std::ranges::count(bad, 0));
    require(good > 0, "the light cannot be measured, because all the pixels are bad");
    top = static_cast<std::size_t>(std::ranges::find(bad, 0) - bad.begin()) / shape.row_size();
    bottom -= static_cast<std::size_t>(std::find(bad.rbegin(), bad.rend(), 0) - bad.rbegin()) /
              shape.row_size();
  }
  // An odd step meets all a mosaic's colours.
  return RowSample::of(top, bottom,
                       good / std::clamp<std::size_t>(good / 16, 1 << 15, 1 << 18) | 1);
}

/// Clears the hot ones of the `usable` pixels, and returns the mean rate of the rest.
double leave_out_hot(std::span<const float> dark, double longest, std::span<std::uint8_t> usable) {
  std::vector<float> rates;
  for (std::size_t i = 0; i < dark.size(); ++i) {
    if (usable[i] != 0) rates.push_back(dark[i]);
  }
  const double highest = std::max(hot_ratio * median(std::move(rates)), hot_electrons / longest);
  double total = 0;
  for (std::size_t i = 0; i < dark.size(); ++i) {
    if (dark[i] > highest) usable[i] = 0;
    if (usable[i] != 0) total += dark[i];
  }
  return total / static_cast<double>(std::ranges::count(usable, 1));
}

}  // namespace

LightSample sample_light(const motion::Burst& burst, const Timeline& timeline, const Sensor& sensor,
                         LightMaps maps, int threads) {
  const RowSample rows = light_rows(burst.shape, maps.bad);
  const Shape shape = rows.shape(burst.shape);
  std::vector<std::uint8_t> usable = rows.copy(maps.bad.data(), burst.shape);
  usable.resize(shape.size());
  for (std::uint8_t& flag : usable) flag = flag == 0 ? 1 : 0;
  require(std::ranges::count(usable, 1) > 0,
          "the light cannot be measured, because all the sampled pixels are bad");
  LightSample sample = {{}, {}, sensor.dark_current};
  if (!maps.dark.empty()) {
    sample.dark = leave_out_hot(rows.copy(maps.dark.data(), burst.shape),
                                timeline.schedule()[0].seconds, usable);
  }

  std::uint64_t summed = 1;
  for (const Exposure& exposure : burst.exposures) summed = std::max(summed, exposure.frames);
  const std::uint64_t highest = highest_count(sensor) * summed;
  const std::uint64_t scale = count_scale(sensor);
  std::vector<std::uint64_t> totals(shape.size());
  Accumulator sums(shape);
  for (std::size_t first = 0; first < timeline.size();) {
    const std::size_t room = limits::sum / highest - sums.frames();
    const std::size_t count = std::min(timeline.size() - first, std::max<std::size_t>(room, 1));
    FramesView frames = rows(read_frames(burst, sensor, first, count));
    std::vector<float> gains, offsets;
    if (std::optional<Analogue>& analogue = frames.analogue) {
      analogue->read_noise_map = nullptr;
      gains = rows.copy(analogue->gain_map, burst.shape);
      offsets = rows.copy(analogue->offset_map, burst.shape);
      if (!gains.empty()) analogue->gain_map = gains.data();
      if (!offsets.empty()) analogue->offset_map = offsets.data();
    }
    sums.add(frames, threads);
    for (const double total : frame_totals(frames, shape, usable, threads)) {
      const std::uint64_t each = timeline.summed(timeline.exposure_of(first++));
      sample.frame_totals.push_back(total / static_cast<double>(scale * each));
    }
    require(sums.peak() <= highest, "the frames hold the value ", sums.peak(),
            ", too high for the sensor's max_count of ", sensor.max_count,
            "; check the bit depth, and whether they are bit-packed, summed or analogue");
    if (frames.frames < count) continue;
    const Rows counts(sums.counts(), shape);
    for (std::size_t i = 0; i < totals.size(); ++i) totals[i] += counts.count(i);
    sums = Accumulator(shape);
  }
  std::unordered_map<std::uint64_t, double> pixels;
  for (std::size_t i = 0; i < totals.size(); ++i) {
    if (usable[i] != 0) ++pixels[(totals[i] + scale / 2) / scale];
  }
  sample.pixel_totals.assign(pixels.begin(), pixels.end());
  std::ranges::sort(sample.pixel_totals);
  return sample;
}

}  // namespace qishdr::detail
