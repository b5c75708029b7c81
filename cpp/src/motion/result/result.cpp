#include "motion/result/result.hpp"

#include "denoise/denoise.hpp"
#include "motion/merge/magnification.hpp"
#include "motion/result/conflict_check.hpp"
#include "motion/result/layers.hpp"
#include "motion/result/merge_denoising.hpp"
#include "runtime/quotas.hpp"
#include "runtime/require.hpp"

namespace qishdr::detail {
namespace {

/// The kernels index a plane with 32 bits.
bool fits_a_plane(Shape shape) { return (shape.height + 32) * (shape.width + 32) < (1U << 30); }

void validate_scale(Shape shape, std::size_t exposures, const motion::Options& options) {
  require(options.scale <= 4, "scale must be from 1 to 4, got ", options.scale);
  const Magnification wanted = Magnification::of(options);
  if (wanted.scale == 0) return;
  require(!options.processing.mosaic || (options.bayer && *options.bayer <= Bayer::bggr),
          "a mosaic with a scale needs its Bayer pattern");
  const Shape large = wanted.shape_for(shape);
  require(fits_a_plane(large), "an image of ", large.height, " x ", large.width,
          " is too large; use a lower scale, or crop the frames");
  // The grid's sums and the layers, and the planes that one channel at a time needs.
  const std::size_t floats = large.channels * (3 * exposures + 6) + 14;
  const double needed = 4e-9 * static_cast<double>(large.height * large.width * floats);
  const double limit = 1e-9 * memory_quota("");
  const auto tenths = [](double value) { return std::round(10 * value) / 10; };
  require(needed <= limit, "an image of ", large.height, " x ", large.width, " needs about ",
          tenths(needed), " GB of memory, and this process may use ", tenths(limit),
          " GB; use a lower scale, or crop the frames");
}

}  // namespace

void validate(Shape shape, std::size_t exposures, const motion::Options& options) {
  validate(shape);
  require(fits_a_plane(shape), "frames of ", shape.height, " x ", shape.width,
          " are too large to align");
  validate_scale(shape, exposures, options);
  validate(options.processing, shape);
  require(options.method == Method::mle || options.method == Method::snr,
          "a moving scene is fused with the method mle or snr");
  require(options.processing.denoise != Denoise::brackets,
          "a moving scene has no brackets to denoise; denoise the fused image instead");
}

void validate(const motion::Burst& burst, const motion::Options& options,
              const motion::Layers& out) {
  validate(burst.shape, burst.exposures.size(), options);
  static_cast<void>(Rows("flux", out.flux, Magnification::of(options).shape_for(burst.shape)));
  require(out.weights.empty() || out.weights.size() == burst.exposures.size(), "there are ",
          burst.exposures.size(), " exposures, but ", out.weights.size(), " images of weights");
}

std::optional<ExposureConflict> write_result(const Merge& merge, const Footage& footage,
                                             const motion::Options& options,
                                             const motion::Layers& out, int threads) {
  const Shape shape = footage.burst.shape;
  const Colours& colours = footage.reader.colours();
  const Sensor& sensor = footage.reader.sensor();
  const bool denoising = options.processing.denoise != Denoise::none;
  motion::Layers layers = out;
  std::vector<float> sigma(denoising && out.sigma.data == nullptr ? shape.size() : 0);
  if (!sigma.empty()) layers.sigma = {sigma.data()};
  write_layers(merge, colours, footage.timeline, footage.responses, options, layers, threads);
  if (denoising) {
    Sensor even = sensor;
    even.dark_current = footage.reader.dark();
    denoise_merge(merge, colours, footage.timeline, even, options, Rows("flux", out.flux, shape),
                  Rows("sigma", layers.sigma, shape), threads);
  }
  if (!merge.unresolved.empty() && out.sigma.data != nullptr) {
    widen_sigma(merge.unresolved, colours, Rows("flux", out.flux, shape),
                Rows("sigma", out.sigma, shape), threads);
  }
  return find_conflict(merge, footage, sensor, options.processing, threads);
}

}  // namespace qishdr::detail
