// Sums bit-packed frames without unpacking them. Counters are held as bit planes, frames enter
// through carry-save adders (Harley-Seal), and the planes are expanded once at the end.
#include "kernels/isa.hpp"
#include "kernels/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

constexpr std::size_t most_planes = 16;
constexpr std::size_t most_vectors = packed_strip_bytes / vector_bytes;
using Planes = Words[most_planes + 1][most_vectors + 2];

/// Adds a and b to a plane and returns the carry.
Words carry_save(Words& plane, Words a, Words b) {
  const Words odd = a ^ b;
  const Words carry = (a & b) | (odd & plane);
  plane ^= odd;
  return carry;
}

/// Adds 2^Level inputs to the lowest Level planes and returns the carry.
template <int Level, class Input>
[[gnu::always_inline]] inline Words add_inputs(Words* low, const Input& input, int first) {
  if constexpr (Level == 0) {
    return input(first);
  } else {
    const Words a = add_inputs<Level - 1>(low, input, first);
    const Words b = add_inputs<Level - 1>(low, input, first + (1 << (Level - 1)));
    return carry_save(low[Level - 1], a, b);
  }
}

/// Adds 2^Level inputs at vector i. `depth` planes hold the count so far.
template <int Level, class Input>
[[gnu::always_inline]] inline void add_column(Planes& planes, std::size_t depth, std::size_t i,
                                              const Input& input) {
  Words low[Level + 1];
  for (int p = 0; p < Level; ++p) low[p] = planes[p][i];
  Words carry = add_inputs<Level>(low, input, 0);
  for (int p = 0; p < Level; ++p) planes[p][i] = low[p];
  for (std::size_t p = Level; p < depth; ++p) {
    const Words plane = planes[p][i];
    planes[p][i] = plane ^ carry;
    carry &= plane;
  }
}

std::size_t bit_width(std::size_t value) {
  return static_cast<std::size_t>(64 - __builtin_clzll(value));
}

/// Adds as many whole groups of 2^Level frames as remain after `frame`.
template <int Level>
void add_groups(const Strip& strip, Planes& planes, std::size_t& frame) {
  constexpr int group = 1 << Level;
  const std::ptrdiff_t stride = strip.frame_stride;
  const std::size_t vectors = strip.size / vector_bytes;
  const std::size_t tail = strip.size % vector_bytes;
  for (; frame + group <= strip.frames; frame += group) {
    const std::uint8_t* source = strip.data + static_cast<std::ptrdiff_t>(frame) * stride;
    const std::size_t depth = bit_width(frame + group);
    for (std::size_t i = 0; i < vectors; ++i, source += vector_bytes) {
      add_column<Level>(planes, depth, i, [&](int f) { return load<Words>(source + f * stride); });
    }
    if (tail != 0) {
      Words padded[group] = {};
      for (int f = 0; f < group; ++f) __builtin_memcpy(&padded[f], source + f * stride, tail);
      add_column<Level>(planes, depth, vectors, [&](int f) { return padded[f]; });
    }
  }
}

/// Within each byte, swaps bit b of rows[r] with bit r of rows[b].
void transpose_bits(Words* rows) {
  constexpr std::uint32_t masks[] = {0x55555555, 0x33333333, 0x0F0F0F0F};
#pragma GCC unroll 3
  for (int stage = 0; stage < 3; ++stage) {
    const int step = 1 << stage;
#pragma GCC unroll 8
    for (int r = 0; r < 8; ++r) {
      if ((r & step) != 0) continue;
      const Words swap = ((rows[r] >> step) ^ rows[r + step]) & masks[stage];
      rows[r + step] ^= swap;
      rows[r] ^= swap << step;
    }
  }
}

void expand(const Planes& planes, std::size_t depth, std::size_t i, bool high_bit_first,
            std::uint16_t* __restrict sums) {
  // digits[half][pixel][byte] is one byte of that pixel's count.
  std::uint8_t digits[2][8][vector_bytes];
  for (std::size_t half = 0; half < 2; ++half) {
    Words rows[8];
    for (std::size_t r = 0; r < 8; ++r) {
      rows[r] = 8 * half + r < depth ? planes[8 * half + r][i] : Words{};
    }
    transpose_bits(rows);
    for (int r = 0; r < 8; ++r) store(digits[half][high_bit_first ? 7 - r : r], rows[r]);
  }
  for (std::size_t byte = 0; byte < vector_bytes; ++byte) {
#pragma GCC unroll 8
    for (std::size_t pixel = 0; pixel < 8; ++pixel) {
      sums[8 * byte + pixel] =
          static_cast<std::uint16_t>(digits[0][pixel][byte] | digits[1][pixel][byte] << 8);
    }
  }
}

}  // namespace

void sum_packed(const Strip& strip, bool high_bit_first, std::uint16_t* sums) {
  const std::size_t vectors = (strip.size + vector_bytes - 1) / vector_bytes;
  const std::size_t depth = bit_width(strip.frames);
  Planes planes;
  for (std::size_t p = 0; p < depth; ++p) __builtin_memset(planes[p], 0, vectors * vector_bytes);
  std::size_t frame = 0;
  add_groups<3>(strip, planes, frame);
  add_groups<1>(strip, planes, frame);
  add_groups<0>(strip, planes, frame);
  for (std::size_t i = 0; i < vectors; ++i) {
    expand(planes, depth, i, high_bit_first, sums + 8 * vector_bytes * i);
  }
}

}  // namespace qishdr::detail::QISHDR_ISA
