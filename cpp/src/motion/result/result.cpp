#include "motion/result/result.hpp"

#include "denoise/denoise.hpp"
#include "motion/result/conflict_check.hpp"
#include "motion/result/layers.hpp"
#include "motion/result/merge_denoising.hpp"
#include "runtime/require.hpp"

namespace qishdr::detail {

void validate(Shape shape, const motion::Options& options) {
  validate(shape);
  // The kernels index a plane with 32 bits.
  require((shape.height + 32) * (shape.width + 32) < (1U << 30), "frames of ", shape.height, " x ",
          shape.width, " are too large to align");
  validate(options.processing, shape);
  require(options.method == Method::mle || options.method == Method::snr,
          "a moving scene is fused with the method mle or snr");
  require(options.processing.denoise != Denoise::brackets,
          "a moving scene has no brackets to denoise; denoise the fused image instead");
}

void validate(const motion::Burst& burst, const motion::Layers& out) {
  static_cast<void>(Rows("flux", out.flux, burst.shape));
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
