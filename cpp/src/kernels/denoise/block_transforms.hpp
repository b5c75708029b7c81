// Transforms of a block and of a stack of blocks, as butterflies between rows.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {

inline constexpr std::size_t per_row = block_side / lanes;
inline constexpr std::size_t block_vectors = block_side * per_row;
inline constexpr float root_half = 0.70710678F;
inline constexpr float root_eighth = 0.35355339F;

/// `lanes` columns of a block.
using Band = Floats[block_side];

struct Block {
  Band bands[per_row];
};

/// The orthonormal cosine transform.
struct Cosine {
  // Half of cos(k pi / 16).
  static constexpr float c1 = 0.49039264F, c2 = 0.46193977F, c3 = 0.41573481F;
  static constexpr float c5 = 0.27778512F, c6 = 0.19134172F, c7 = 0.09754516F;

  [[gnu::always_inline]] static void forward(Band& v) {
    const Floats sums[] = {v[0] + v[7], v[1] + v[6], v[2] + v[5], v[3] + v[4]};
    const Floats gaps[] = {v[0] - v[7], v[1] - v[6], v[2] - v[5], v[3] - v[4]};
    const Floats ends = (sums[0] + sums[3]) * root_eighth;
    const Floats middle = sums[1] + sums[2];
    const Floats outer = sums[0] - sums[3];
    const Floats inner = sums[1] - sums[2];
    v[0] = ends + middle * root_eighth;
    v[4] = ends - middle * root_eighth;
    v[2] = outer * c2 + inner * c6;
    v[6] = outer * c6 - inner * c2;
    odd_part(gaps, v[1], v[3], v[5], v[7]);
  }

  [[gnu::always_inline]] static void inverse(Band& v) {
    const Floats mean = v[0] * root_eighth;
    const Floats ends = mean + v[4] * root_eighth;
    const Floats middle = mean - v[4] * root_eighth;
    const Floats outer = v[2] * c2 + v[6] * c6;
    const Floats inner = v[2] * c6 - v[6] * c2;
    const Floats even[] = {ends + outer, middle + inner, middle - inner, ends - outer};
    Floats odd[4];
    odd_part({v[1], v[3], v[5], v[7]}, odd[0], odd[1], odd[2], odd[3]);
    for (std::size_t i = 0; i < 4; ++i) {
      v[i] = even[i] + odd[i];
      v[7 - i] = even[i] - odd[i];
    }
  }

  /// Its matrix is symmetric, so it serves both ways.
  [[gnu::always_inline]] static void odd_part(const Floats (&v)[4], Floats& a, Floats& b, Floats& c,
                                              Floats& d) {
    a = v[0] * c1 + v[1] * c3 + v[2] * c5 + v[3] * c7;
    b = v[0] * c3 - v[1] * c7 - v[2] * c1 - v[3] * c5;
    c = v[0] * c5 - v[1] * c1 + v[2] * c7 + v[3] * c3;
    d = v[0] * c7 - v[1] * c5 + v[2] * c3 - v[3] * c1;
  }
};

/// The periodic biorthogonal 1.5 wavelet: Haar's, with the finest details lifted into the sums.
/// Each coefficient is scaled to keep the variance of white noise.
struct Wavelet {
  static constexpr float lift = 22.0F / 128;
  // 1 / sqrt(4 + 8 lift^2) and 1 / sqrt(8 + 32 lift^2)
  static constexpr float middle_scale = 0.48585343F, coarse_scale = 0.33435065F;

  [[gnu::always_inline]] static void forward(Band& v) {
    const Floats gaps[] = {v[0] - v[1], v[2] - v[3], v[4] - v[5], v[6] - v[7]};
    const Floats even = gaps[1] - gaps[3];
    const Floats odd = gaps[2] - gaps[0];
    const Floats sums[] = {v[0] + v[1] + even * lift, v[2] + v[3] + odd * lift,
                           v[4] + v[5] - even * lift, v[6] + v[7] - odd * lift};
    const Floats first = sums[0] + sums[1];
    const Floats second = sums[2] + sums[3];
    v[0] = (first + second) * root_eighth;
    v[1] = (first - second) * coarse_scale;
    v[2] = (sums[0] - sums[1]) * middle_scale;
    v[3] = (sums[2] - sums[3]) * middle_scale;
    for (std::size_t i = 0; i < 4; ++i) v[4 + i] = gaps[i] * root_half;
  }

  [[gnu::always_inline]] static void inverse(Band& v) {
    constexpr float coarse = 1 / (8 * coarse_scale);
    constexpr float middle = 1 / (4 * middle_scale);
    const Floats first = v[0] * root_eighth + v[1] * coarse;
    const Floats second = v[0] * root_eighth - v[1] * coarse;
    const Floats even = (v[5] - v[7]) * (lift * root_half);
    const Floats odd = (v[6] - v[4]) * (lift * root_half);
    const Floats means[] = {first + v[2] * middle - even, first - v[2] * middle - odd,
                            second + v[3] * middle + even, second - v[3] * middle + odd};
    const Floats gaps[] = {v[4], v[5], v[6], v[7]};
    for (std::size_t i = 0; i < 4; ++i) {
      v[2 * i] = means[i] + gaps[i] * root_half;
      v[2 * i + 1] = means[i] - gaps[i] * root_half;
    }
  }
};

/// Transposes each square of four rows and four lanes.
[[gnu::always_inline]] inline void transpose_fours(const Floats* from, Floats* to) {
#if defined(__AVX2__)
  const auto even = [](Floats a, Floats b) -> Floats { return _mm256_shuffle_ps(a, b, 0x88); };
  const auto odd = [](Floats a, Floats b) -> Floats { return _mm256_shuffle_ps(a, b, 0xDD); };
#else
  const auto even = [](Floats a, Floats b) { return __builtin_shufflevector(a, b, 0, 2, 4, 6); };
  const auto odd = [](Floats a, Floats b) { return __builtin_shufflevector(a, b, 1, 3, 5, 7); };
#endif
  const Floats evens[] = {even(from[0], from[1]), even(from[2], from[3])};
  const Floats odds[] = {odd(from[0], from[1]), odd(from[2], from[3])};
  to[0] = even(evens[0], evens[1]);
  to[1] = even(odds[0], odds[1]);
  to[2] = odd(evens[0], evens[1]);
  to[3] = odd(odds[0], odds[1]);
}

[[gnu::always_inline]] inline void transpose(const Block& from, Block& to) {
#if defined(__AVX2__)
  Band fours;
  transpose_fours(from.bands[0], fours);
  transpose_fours(from.bands[0] + 4, fours + 4);
  for (std::size_t i = 0; i < 4; ++i) {
    to.bands[0][i] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x20);
    to.bands[0][i + 4] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x31);
  }
#else
  for (std::size_t i = 0; i < 2; ++i) {
    for (std::size_t j = 0; j < 2; ++j) transpose_fours(from.bands[i] + 4 * j, to.bands[j] + 4 * i);
  }
#endif
}

/// The spectrum, transposed, of the block at `source`.
template <class Basis>
[[gnu::always_inline]] inline void to_spectrum(const float* source, std::size_t stride,
                                               Block& spectrum) {
  Block half;
  for (std::size_t b = 0; b < per_row; ++b) {
    for (std::size_t r = 0; r < block_side; ++r) {
      half.bands[b][r] = load<Floats>(source + r * stride + b * lanes);
    }
    Basis::forward(half.bands[b]);
  }
  transpose(half, spectrum);
  for (Band& band : spectrum.bands) Basis::forward(band);
}

/// Overwrites the spectrum.
template <class Basis>
[[gnu::always_inline]] inline void to_pixels(Block& spectrum, Block& pixels) {
  for (Band& band : spectrum.bands) Basis::inverse(band);
  transpose(spectrum, pixels);
  for (Band& band : pixels.bands) Basis::inverse(band);
}

[[gnu::always_inline]] inline void butterfly(Floats& a, Floats& b) {
  const Floats first = a * root_half;
  a = first + b * root_half;
  b = first - b * root_half;
}

/// Haar's transform along `Size` values, a power of two. Their mean comes first.
template <std::size_t Size>
[[gnu::always_inline]] inline void haar_forward(Floats* values) {
  if constexpr (Size > 1) {
    haar_forward<Size / 2>(values);
    haar_forward<Size / 2>(values + Size / 2);
    butterfly(values[0], values[Size / 2]);
  }
}

template <std::size_t Size>
[[gnu::always_inline]] inline void haar_inverse(Floats* values) {
  if constexpr (Size > 1) {
    butterfly(values[0], values[Size / 2]);
    haar_inverse<Size / 2>(values);
    haar_inverse<Size / 2>(values + Size / 2);
  }
}

}  // namespace qishdr::detail::QISHDR_ISA
