// Block matching and collaborative filtering, after Dabov, Foi, Katkovnik and Egiazarian (2007).
//
// Blocks that resemble a reference block are stacked, and the stack is shrunk in a transform in
// which images are sparse and the noise, of unit variance, stays white.
#include "kernels/denoise/block_matcher.hpp"
#include "kernels/denoise/block_transforms.hpp"
#include "kernels/isa.hpp"
#include "kernels/simd/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

/// For each vector of a block's spectrum, its values along the stack.
template <std::size_t Size>
using Stack = Floats[block_vectors][Size];

float lane_sum(Floats value) {
  float sum = 0;
  for (std::size_t i = 0; i < lanes; ++i) sum += value[i];
  return sum;
}

/// The basis's transform of each block, then a Haar transform along the stack.
template <class Basis, std::size_t Size>
void analyse(const float* plane, std::size_t stride, const std::size_t* places,
             Stack<Size>& stack) {
#pragma GCC unroll 1
  for (std::size_t i = 0; i < Size; ++i) {
    Block block;
    to_spectrum<Basis>(plane + places[i], stride, block);
    for (std::size_t v = 0; v < block_vectors; ++v) {
      stack[v][i] = block.bands[v / block_side][v % block_side];
    }
  }
#pragma GCC unroll 1
  for (Floats* values : stack) haar_forward<Size>(values);
}

/// Undoes analyse(), and adds the blocks to the sums of the plane that starts at `plane`.
template <class Basis, std::size_t Size>
void aggregate(const BlockPass& pass, std::size_t plane, const std::size_t* places,
               Stack<Size>& stack, float weight) {
#pragma GCC unroll 1
  for (Floats* values : stack) haar_inverse<Size>(values);
  Block shares;
  for (std::size_t b = 0; b < per_row; ++b) {
    for (std::size_t r = 0; r < block_side; ++r) {
      shares.bands[b][r] = load<Floats>(pass.taper + b * lanes) * (pass.taper[r] * weight);
    }
  }
  const std::size_t stride = pass.stride;
#pragma GCC unroll 1
  for (std::size_t i = 0; i < Size; ++i) {
    Block spectrum;
    for (std::size_t v = 0; v < block_vectors; ++v) {
      spectrum.bands[v / block_side][v % block_side] = stack[v][i];
    }
    Block pixels;
    to_pixels<Basis>(spectrum, pixels);
    float* sums = pass.sums + plane + places[i];
    for (std::size_t b = 0; b < per_row; ++b) {
      for (std::size_t r = 0; r < block_side; ++r) {
        float* at = sums + r * stride + b * lanes;
        store(at, load<Floats>(at) + shares.bands[b][r] * pixels.bands[b][r]);
      }
    }
    pass.weights[plane + places[i]] += weight;
  }
}

/// This and shrink() return the variance of the noise that they leave in the group.
template <std::size_t Size>
float threshold(Stack<Size>& group, float level) {
  Ints kept = {};
  for (auto& values : group) {
    for (Floats& value : values) {
      const Ints keep = abs(value) > level;
      value = bits_as<Floats>(bits_as<Ints>(value) & keep);
      kept -= keep;
    }
  }
  return lane_sum(to_floats(kept));
}

/// Wiener's filter, with the pilot's spectrum for the signal's.
template <std::size_t Size>
float shrink(Stack<Size>& group, const Stack<Size>& pilot, float level) {
  Floats noise = {};
  for (std::size_t v = 0; v < block_vectors; ++v) {
    Floats part = {};
    for (std::size_t i = 0; i < Size; ++i) {
      // Without a floor, gains would end as subnormal numbers, which are slow.
      const Floats power = pilot[v][i] * pilot[v][i] + 1e-6F;
      const Floats gain = power / (power + level);
      group[v][i] *= gain;
      part += gain * gain;
    }
    noise += part;
  }
  return lane_sum(noise);
}

/// A group counts for the inverse of the noise that is left in each of its blocks.
float weight_of(std::size_t size, float noise) {
  return static_cast<float>(size) / max(noise, 1.0F);
}

template <std::size_t Size>
void filter_group(const BlockPass& pass, const std::size_t* places, std::size_t count) {
  if constexpr (Size > 1) {
    if (count < Size) {
      filter_group<Size / 2>(pass, places, count);
      return;
    }
  }
  for (std::size_t channel = 0; channel < pass.channels; ++channel) {
    const std::size_t plane = channel * pass.plane_size;
    Stack<Size> group;
    // Shrinking the group's mean would darken or brighten flat regions, so it is put back. Two
    // unlike transforms keep the first pass's errors from guiding the second: 0.3 dB.
    if (pass.pilot == nullptr) {
      analyse<Wavelet>(pass.noisy + plane, pass.stride, places, group);
      const float mean = group[0][0][0];
      const float noise = threshold(group, pass.level);
      group[0][0][0] = mean;
      aggregate<Wavelet>(pass, plane, places, group, weight_of(Size, noise));
    } else {
      Stack<Size> pilot;
      analyse<Cosine>(pass.noisy + plane, pass.stride, places, group);
      analyse<Cosine>(pass.pilot + plane, pass.stride, places, pilot);
      const float mean = group[0][0][0];
      const float noise = shrink(group, pilot, pass.level);
      group[0][0][0] = mean;
      aggregate<Cosine>(pass, plane, places, group, weight_of(Size, noise));
    }
  }
}

}  // namespace

void filter_blocks(const BlockPass& pass, const BlockSpan& rows, const BlockSpan& columns) {
  BlockMatcher(pass).run(rows, columns, [&](const std::size_t* places, std::size_t count) {
    filter_group<most_blocks>(pass, places, count);
  });
}

}  // namespace qishdr::detail::QISHDR_ISA
