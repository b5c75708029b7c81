// The interface of the kernels that work on a finished image: its layers and its picture.
#pragma once

#include <cstddef>
#include <cstdint>

namespace qishdr::detail {

struct FuseLookup;

/// A span of fused pixels, which saw the rate gain x flux + dark. Either map may be null.
struct FluxSpan {
  const float* flux;
  std::size_t size;
  const float* dark;
  const float* gain;
  float uniform_dark;
};

struct SigmaLookup {
  /// The sigma at the start of each cell and at the end of the last, then two floats of padding.
  const float* sigmas;
  /// The lowest rate at which sigma is taken.
  float faintest;
};

/// Rec. 709's shares of red, green and blue in luminance.
inline constexpr float luminance_shares[] = {0.2126F, 0.7152F, 0.0722F};
/// Brighter flux is shown as this, so that no sum of colours overflows.
inline constexpr float brightest_flux = 3e38F;

/// A span of `size` luminances: one for each sample or, with `colour`, for each three.
struct ToneSpan {
  const float* flux;
  std::size_t size;
  bool colour;
  float toe;
};

/// The large-scale part of a span's logarithms is slope x logarithm + offset. Both are interpolated
/// between two rows, `place` of the way from the first to the second.
struct BaseSpan {
  const float* slope[2];
  const float* offset[2];
  float place;
};

struct LayerKernels {
  void (*find_sigma)(const FuseLookup& tables, const SigmaLookup& noise, const FluxSpan& span,
                     float* out);
  /// `out` has a pointer for each bracket, in the tables' order. Null ones are skipped.
  void (*find_weights)(const FuseLookup& tables, const FluxSpan& span, float* const* out);
  /// The quotient, with 0 for NaN and the nearest float for infinity.
  void (*divide_finitely)(const float* above, const float* below, std::size_t size, float* out);
  /// Adds log(1 + luminance / toe) to `sums`, and its square to `squares`.
  void (*add_logarithms)(const ToneSpan& span, float* sums, float* squares);
  /// `top` is the logarithm that is shown as white. `base` is null, except for the local map.
  void (*shade)(const ToneSpan& span, float top, const BaseSpan* base, std::uint8_t* out);
};

}  // namespace qishdr::detail
