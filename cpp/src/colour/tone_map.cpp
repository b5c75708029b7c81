#include "qishdr/tone_map.hpp"

#include <algorithm>
#include <cmath>

#include "colour/guided_filter.hpp"
#include "runtime/parallel.hpp"
#include "runtime/require.hpp"

namespace qishdr {

using namespace detail;

void tone_map(ImageView<const float> flux, Shape shape, ToneMap map, ToneLevels levels,
              ImageView<std::uint8_t> out, int threads) {
  detail::validate(shape);
  require(map <= ToneMap::local, "unknown tone map");
  const float toe = levels.toe;
  const bool black = toe == 0 && levels.white == 0;
  require(black || (toe > 0 && toe <= levels.white && std::isfinite(levels.white)),
          "tone levels must be finite, with 0 < toe <= white, or both 0; got a toe of ", toe,
          " and a white of ", levels.white);
  const Luminances image(flux, shape);
  const Rows picture("out", out, shape);
  if (black) {
    for_each_span(shape, picture.dense(), threads, [&](std::size_t first, std::size_t size) {
      std::fill_n(picture.at<std::uint8_t>(first), size, 0);
    });
    return;
  }

  const float top = std::log1p(std::min(levels.white / toe, brightest_flux));
  const auto shade = [&](std::size_t y, const BaseSpan* base) {
    auto* row = picture.at<std::uint8_t>(y * shape.row_size());
    kernels().layers.shade(image.row(y, toe), top, base, row);
  };
  const std::size_t grain = std::clamp<std::size_t>(shape.height / 16, 1, 64);
  if (map == ToneMap::log) {
    parallel_ranges(shape.height, grain, threads, [&](std::size_t begin, std::size_t end) {
      for (std::size_t y = begin; y < end; ++y) shade(y, nullptr);
    });
    return;
  }
  const GuidedFilter filter(image, toe, threads);
  parallel_ranges(shape.height, grain, threads, [&](std::size_t begin, std::size_t end) {
    GuidedFilter::Reader reader(filter);
    for (std::size_t y = begin; y < end; ++y) {
      const BaseSpan base = reader.row(y);
      shade(y, &base);
    }
  });
}

}  // namespace qishdr
