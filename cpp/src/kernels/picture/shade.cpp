// The tone maps' work on each pixel.
#include "kernels/isa.hpp"
#include "kernels/simd/tails.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

constexpr float ln2 = 0.69314718F;

/// Within 1e-6, for finite x from 1e-38 on.
[[gnu::always_inline]] inline Floats logarithm(Floats x) {
  constexpr std::int32_t root_half_bits = 0x3F3504F3;
  const Ints exponent = (bits_as<Ints>(x) - root_half_bits) >> 23;
  const auto mantissa = bits_as<Floats>(bits_as<Ints>(x) - exponent * (1 << 23));
  // The series of 2 artanh(z).
  const Floats z = (mantissa - 1) / (mantissa + 1);
  const Floats square = z * z;
  const Floats series = 2 + square * (2.0F / 3 + square * (2.0F / 5 + square * (2.0F / 7)));
  return to_floats(exponent) * ln2 + z * series;
}

/// Within a relative 1e-5, for x from -80 to 80.
[[gnu::always_inline]] inline Floats exponential(Floats x) {
  const Ints biased = __builtin_convertvector(x * (1 / ln2) + 127.5F, Ints);
  const Floats r = x - to_floats(biased - 127) * ln2;
  const Floats series =
      1 + r * (1 + r * (0.5F + r * (1.0F / 6 + r * (1.0F / 24 + r * (1.0F / 120)))));
  return series * bits_as<Floats>(biased << 23);
}

[[gnu::always_inline]] inline Floats clamp(Floats x, float low, float high) {
  // Written so that NaN becomes `low`.
  return min(max(x, splat(low)), splat(high));
}

[[gnu::always_inline]] inline Floats hyperbolic_tangent(Floats x) {
  return 1 - 2 / (exponential(2 * clamp(x, -10, 10)) + 1);
}

/// The power 3/4, which lifts the shadows.
[[gnu::always_inline]] inline Floats lifted(Floats x) { return sqrt(x * sqrt(x)); }

struct Light {
  Floats luminance;
  Floats colours[3];
};

template <bool Colour>
[[gnu::always_inline]] inline Light light_at(const float* flux, std::size_t i, std::size_t count) {
  if (!Colour) return {clamp(load_first(flux + i, count), 0, brightest_flux), {}};
  Light light = {};
  for (std::size_t c = 0; c < 3; ++c) {
    Floats values = {};
    for (std::size_t k = 0; k < count; ++k) values[k] = flux[3 * (i + k) + c];
    light.colours[c] = clamp(values, 0, brightest_flux);
    light.luminance += luminance_shares[c] * light.colours[c];
  }
  return light;
}

[[gnu::always_inline]] inline Floats compressed(Floats luminance, float toe) {
  return logarithm(1 + min(luminance / toe, splat(brightest_flux)));
}

[[gnu::always_inline]] inline Floats between(const float* const* rows, float place, std::size_t i,
                                             std::size_t count) {
  const Floats first = load_first(rows[0] + i, count);
  return first + place * (load_first(rows[1] + i, count) - first);
}

[[gnu::always_inline]] inline Ints to_level(Floats brightness) {
  return __builtin_convertvector(255 * clamp(brightness, 0, 1) + 0.5F, Ints);
}

[[gnu::always_inline]] inline void store_grey(std::uint8_t* out, Ints levels, std::size_t count) {
#if defined(__AVX2__)
  const auto both = bits_as<__m256i>(levels);
  const __m128i shorts =
      _mm_packs_epi32(_mm256_castsi256_si128(both), _mm256_extracti128_si256(both, 1));
  store_first(out, _mm_packus_epi16(shorts, shorts), count);
#else
  using Quarter = std::uint8_t __attribute__((vector_size(lanes)));
  store_first(out, __builtin_convertvector(levels, Quarter), count);
#endif
}

/// Each colour keeps its ratio to the luminance, under a screen's gamma of 2.2.
[[gnu::always_inline]] inline void store_colours(std::uint8_t* out, const Light& light,
                                                 Floats brightness, std::size_t count) {
  const Floats luminance = max(light.luminance, splat(1e-30F));
  for (std::size_t c = 0; c < 3; ++c) {
    const Floats ratio = max(light.colours[c] / luminance, splat(1e-30F));
    const Ints levels = to_level(brightness * exponential(logarithm(ratio) * (1 / 2.2F)));
    for (std::size_t k = 0; k < count; ++k) out[3 * k + c] = static_cast<std::uint8_t>(levels[k]);
  }
}

template <bool Colour>
void add_span(const ToneSpan& span, float* sums, float* squares) {
  for_each_vector(span.size, [=](std::size_t i, std::size_t count) QISHDR_INLINE {
    const Floats value = compressed(light_at<Colour>(span.flux, i, count).luminance, span.toe);
    store_first(sums + i, load_first(sums + i, count) + value, count);
    store_first(squares + i, load_first(squares + i, count) + value * value, count);
  });
}

template <bool Colour>
void shade_span(const ToneSpan& span, float top, const BaseSpan* base, std::uint8_t* out) {
  const float scale = 1 / top;
  for_each_vector(span.size, [=](std::size_t i, std::size_t count) QISHDR_INLINE {
    const Light light = light_at<Colour>(span.flux, i, count);
    const Floats value = compressed(light.luminance, span.toe);
    Floats brightness;
    if (base == nullptr) {
      brightness = lifted(value * scale);
    } else {
      // Large-scale brightness takes the middle of the range; detail keeps its own contrast.
      const Floats slope = between(base->slope, base->place, i, count);
      const Floats offset = between(base->offset, base->place, i, count);
      const Floats smooth = max(slope * value + offset, Floats{});
      const Floats detail = hyperbolic_tangent(1.2F * (value - smooth));
      brightness = 0.12F + 0.72F * lifted(smooth * scale) + 0.3F * detail;
    }
    if (Colour) {
      store_colours(out + 3 * i, light, brightness, count);
    } else {
      store_grey(out + i, to_level(brightness), count);
    }
  });
}

}  // namespace

void add_logarithms(const ToneSpan& span, float* sums, float* squares) {
  (span.colour ? add_span<true> : add_span<false>)(span, sums, squares);
}

void shade(const ToneSpan& span, float top, const BaseSpan* base, std::uint8_t* out) {
  (span.colour ? shade_span<true> : shade_span<false>)(span, top, base, out);
}

}  // namespace qishdr::detail::QISHDR_ISA
