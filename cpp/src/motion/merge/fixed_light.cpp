#include "motion/merge/fixed_light.hpp"

#include <algorithm>
#include <array>

namespace qishdr::detail {
namespace {

/// The frames that are searched, in each half of the burst.
constexpr std::size_t searched_frames = 256;

/// Two samples of the time in which the longest exposure was taken, since it shows the most.
std::array<FrameRange, 2> samples_of(const Timeline& timeline) {
  FrameRange all = {0, timeline.size()};
  while (timeline.exposure_of(all.first) != 0) ++all.first;
  while (timeline.exposure_of(all.end - 1) != 0) --all.end;
  const std::size_t size = std::min(all.size() / 2, searched_frames);
  const std::size_t gap = (all.size() - 2 * size) / 4;
  return {{{all.first + gap, all.first + gap + size}, {all.end - gap - size, all.end - gap}}};
}

}  // namespace

FixedLight::FixedLight(Footage& footage, int threads) {
  BundleReader& reader = footage.reader;
  const Colours& colours = reader.colours();
  const std::array<FrameRange, 2> samples = samples_of(footage.timeline);
  if (samples[0].size() == 0) return;
  std::array<Bundle, 2> bundles;
  for (std::size_t n = 0; n < bundles.size(); ++n)
    reader.read({&samples[n], 1}, {&bundles[n], 1}, threads);
  std::vector<std::vector<FixedPixel>> fixed(colours.count());
  for (std::size_t c = 0; c < colours.count(); ++c) {
    fixed[c] = find_fixed_pixels(total_of(bundles[0], c), total_of(bundles[1], c));
  }
  if (std::ranges::all_of(fixed, [](const auto& pixels) { return pixels.empty(); })) return;

  const FrameRange all = {0, footage.timeline.size()};
  reader.read({&all, 1}, bundles, threads);
  for (std::size_t i = 0; i < bundles[0].sums.size(); ++i) {
    const Plane& sums = bundles[0].sums[i];
    const float frames = bundles[0].frames[i / fixed.size()];
    for (const FixedPixel pixel : fixed[i % fixed.size()]) {
      excesses_.push_back({i, pixel, (sums[pixel.y][pixel.x] - pixel.filled(sums)) / frames});
    }
  }
  reader.fill(std::move(fixed));
}

void FixedLight::put_back(Merge& merge, const Responses& responses, float share) const {
  for (const auto& [plane, pixel, counts] : excesses_) {
    const std::size_t m = plane / merge.colours;
    const float frames = merge.counts[m][pixel.y][pixel.x];
    float& sum = merge.sums[plane][pixel.y][pixel.x];
    sum = std::min(positive(sum + share * frames * counts), frames * responses.lookup().tops[m]);
  }
}

}  // namespace qishdr::detail
