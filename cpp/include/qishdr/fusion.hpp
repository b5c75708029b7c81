// Fuses exposure brackets into a flux image.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "qishdr/export.h"
#include "qishdr/processing.hpp"
#include "qishdr/sensor.hpp"
#include "qishdr/views.hpp"

namespace qishdr {

enum class Method : std::uint8_t {
  /// Gnanasambandam and Chan's Algorithm 1.
  snr,
  /// The root of the bias-reduced (Firth) score, which does better with few frames.
  mle,
  /// A baseline after Dutton et al.: add all frames, and invert the combined response.
  sum,
  /// A baseline after Granados et al.: weights frames x exposure over the brackets not full.
  cis,
};

enum class Start : std::uint8_t {
  /// The estimate of the longest bracket that is not full.
  unsaturated,
  /// The mean of all brackets' estimates, as in the paper.
  equal,
};

struct FusionOptions {
  Method method = Method::snr;
  /// That many weight updates; unset runs each pixel to convergence.
  std::optional<std::uint32_t> iterations = std::nullopt;
  Start start = Start::unsaturated;
  /// False lets flux go negative, so that dark regions average to the truth.
  bool clip = true;

  bool operator==(const FusionOptions&) const = default;
};

/// Two brackets whose brightness contradicts their exposure times.
struct ExposureConflict {
  std::size_t longer = 0;
  std::size_t shorter = 0;
};

/// Two brackets of neighbouring exposure that give different fluxes, beyond what noise explains.
struct Disagreement {
  std::size_t longer = 0;
  std::size_t shorter = 0;
  /// The shorter one's flux over the longer one's.
  double ratio = 1;
  /// Whether the ratio grows as the longer one fills, as it does under flicker.
  bool grows = false;
};

/// Two exposures so far apart that some pixels fill the longer and are hardly seen in the shorter.
struct Gap {
  std::size_t longer = 0;
  std::size_t shorter = 0;
  /// The share of the pixels that do.
  double share = 0;
  /// An exposure that would fill the gap, or halve a very wide one.
  double seconds = 0;
};

struct Inspection {
  std::optional<Disagreement> disagreement = std::nullopt;
  std::optional<Gap> gap = std::nullopt;
};

namespace detail {
struct FusionTables;
}

/// The tables for one sensor and schedule. Immutable, cheap to copy and safe to share between
/// threads. Tables of recent schedules are cached, so building the same Fusion again is cheap too.
/// Brackets and weights are always in the order of `schedule`.
class QISHDR_API Fusion {
 public:
  Fusion(const Sensor& sensor, std::span<const Exposure> schedule,
         const FusionOptions& options = {});

  /// Writes the fused flux. A count above frames x max_count throws, and leaves `flux` unspecified.
  void fuse(std::span<const CountsView> counts, Shape shape, ImageView<float> flux,
            int threads = 0) const {
    fuse(counts, shape, flux, Processing{}, threads);
  }
  void fuse(std::span<const CountsView> counts, Shape shape, ImageView<float> flux,
            const Processing& processing, int threads = 0) const;

  // Give the rest the `processing` that fuse() had. Bad pixels take their neighbours' values.

  /// The standard deviation of a fused pixel of that flux, before any denoising.
  void sigma(ImageView<const float> flux, Shape shape, ImageView<float> out,
             int threads = 0) const {
    sigma(flux, shape, out, Processing{}, threads);
  }
  void sigma(ImageView<const float> flux, Shape shape, ImageView<float> out,
             const Processing& processing, int threads = 0) const;

  /// The share of one bracket in a fused pixel of that flux.
  void weight(std::size_t bracket, ImageView<const float> flux, Shape shape, ImageView<float> out,
              int threads = 0) const {
    weight(bracket, flux, shape, out, Processing{}, threads);
  }
  void weight(std::size_t bracket, ImageView<const float> flux, Shape shape, ImageView<float> out,
              const Processing& processing, int threads = 0) const;

  /// The shares of all brackets, in one pass. `out` has one image for each.
  void weights(ImageView<const float> flux, Shape shape, std::span<const ImageView<float>> out,
               const Processing& processing = {}, int threads = 0) const;

  /// 1 where a pixel is full in every bracket, so that its flux is a lower bound; otherwise 0.
  void saturated(std::span<const CountsView> counts, Shape shape, ImageView<std::uint8_t> out,
                 int threads = 0) const {
    saturated(counts, shape, out, Processing{}, threads);
  }
  void saturated(std::span<const CountsView> counts, Shape shape, ImageView<std::uint8_t> out,
                 const Processing& processing, int threads = 0) const;

  /// Bounds that hold the true flux with the chance `level`, from 0.5 to 0.999, whatever the
  /// method. `high` is infinite where a pixel is full in every bracket. A bad pixel gets 0 and
  /// infinity.
  void interval(std::span<const CountsView> counts, Shape shape, double level, ImageView<float> low,
                ImageView<float> high, const Processing& processing = {}, int threads = 0) const;

  /// How far each pixel's brackets disagree, as a number of standard deviations. A bad pixel gets
  /// 0.
  void misfit(std::span<const CountsView> counts, Shape shape, ImageView<float> out,
              const Processing& processing = {}, int threads = 0) const;

  /// Looks, in a sample of pixels, for the worst disagreement and the worst gap. For the baseline
  /// methods, it finds only what find_conflict does.
  [[nodiscard]] Inspection inspect(std::span<const CountsView> counts, Shape shape,
                                   const Processing& processing = {}) const;

  /// The quick first step of inspect: brackets that disagree on the flux by over a factor of two.
  [[nodiscard]] std::optional<ExposureConflict> find_conflict(
      std::span<const CountsView> counts, Shape shape, const Processing& processing = {}) const;

 private:
  std::shared_ptr<const detail::FusionTables> tables_;
};

/// flux / sigma, kept finite: 0 / 0 is 0, and an overflow gives the nearest float.
QISHDR_API void signal_to_noise(ImageView<const float> flux, ImageView<const float> sigma,
                                Shape shape, ImageView<float> out, int threads = 0);

}  // namespace qishdr
