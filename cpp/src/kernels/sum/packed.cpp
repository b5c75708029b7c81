// Sums bit-packed frames without unpacking them. Counters are held as bit planes, frames enter
// through carry-save adders (Harley-Seal), and the planes are expanded once at the end.
#include "kernels/isa.hpp"
#include "kernels/sum/stream.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

constexpr std::size_t most_planes = 16;
/// Frames enter in groups, through this many planes.
constexpr int low_planes = 2;
constexpr std::size_t group_frames = 1 << low_planes;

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

std::size_t bit_width(std::size_t value) {
  return static_cast<std::size_t>(64 - __builtin_clzll(value));
}

/// Carrying every group through all planes would cost more cache traffic than the frames do. So a
/// carry waits at its plane for the next one, as in a binary counter of groups, and both go on.
class BitPlanes {
 public:
  explicit BitPlanes(const Strip& strip)
      : strip_(strip),
        memory_(static_cast<Words*>(strip.scratch)),
        // The padding keeps the planes in different cache sets.
        pitch_((strip.size + 192 + cache_line - 1) / cache_line * cache_line / vector_bytes),
        depth_(max<std::size_t>(bit_width(strip.frames), low_planes)) {
    __builtin_memset(memory_, 0, depth_ * pitch_ * vector_bytes);
    const std::size_t groups = strip.frames / group_frames;
    for (std::size_t group = 0; group < groups; ++group) add_group(group);
    for (std::size_t frame = groups * group_frames; frame < strip.frames; ++frame) add_frame(frame);
  }

  /// The count at vector i, one plane a bit.
  void read(std::size_t i, Words* bits) const {
    for (std::size_t p = 0; p < low_planes; ++p) bits[p] = plane(p)[i];
    Words carry = {};
    for (std::size_t p = low_planes; p < depth_; ++p) {
      bits[p] = plane(p)[i];
      carry = carry_save(bits[p], carry, (strip_.frames >> p & 1) != 0 ? waiting(p)[i] : Words{});
    }
  }

  [[nodiscard]] std::size_t depth() const { return depth_; }

 private:
  [[nodiscard]] Words* plane(std::size_t p) const { return memory_ + p * pitch_; }
  [[nodiscard]] Words* waiting(std::size_t p) const { return plane(depth_ + p - low_planes); }

  void add_group(std::size_t group) const {
    const auto carries = static_cast<std::size_t>(__builtin_ctzll(~group));
    if (carries == 0) {
      add_group<0>(group, 0);
    } else if (carries == 1) {
      add_group<1>(group, 0);
    } else {
      add_group<2>(group, carries - 2);
    }
  }

  /// The carry passes `Carries` + `further` planes before it waits.
  template <std::size_t Carries>
  [[gnu::noinline]] void add_group(std::size_t group, std::size_t further) const {
    const std::size_t pitch = pitch_;
    Words* planes = plane(0);
    Words* waits = waiting(low_planes);
    stream<group_frames>(strip_, strip_.size, group_frames * group, [=](std::size_t i, auto input) {
      Words* lows = held(planes + i);
      Words low[low_planes];
      for (std::size_t p = 0; p < low_planes; ++p) low[p] = held(lows[p * pitch]);
      Words carry = add_inputs<low_planes>(low, input, 0);
      for (std::size_t p = 0; p < low_planes; ++p) lows[p * pitch] = low[p];
      Words* high = lows + low_planes * pitch;
      Words* wait = held(waits + i);
      const auto pass_on = [&] {
        carry = carry_save(*high, *wait, carry);
        high += pitch;
        wait += pitch;
      };
      if constexpr (Carries >= 1) pass_on();
      if constexpr (Carries == 2) {
        for (std::size_t p = 0; p <= further; ++p) pass_on();
      }
      *wait = carry;
    });
  }

  void add_frame(std::size_t frame) const {
    stream<1>(strip_, strip_.size, frame, [this](std::size_t i, auto input) {
      Words carry = input(0);
      for (std::size_t p = 0; p < depth_; ++p) carry = carry_save(plane(p)[i], carry, Words{});
    });
  }

  const Strip& strip_;
  Words* memory_;
  std::size_t pitch_;
  std::size_t depth_;
};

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

void expand(const BitPlanes& planes, std::size_t i, bool high_bit_first,
            std::uint16_t* __restrict sums) {
  Words bits[most_planes];
  planes.read(i, bits);
  // digits[half][pixel][byte] is one byte of that pixel's count.
  std::uint8_t digits[2][8][vector_bytes];
  for (std::size_t half = 0; half < 2; ++half) {
    Words rows[8];
    for (std::size_t r = 0; r < 8; ++r) {
      rows[r] = 8 * half + r < planes.depth() ? bits[8 * half + r] : Words{};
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

void sum_packed(const Strip& strip, bool high_bit_first, const Sink& sink) {
  constexpr std::size_t block = 512;
  const BitPlanes planes(strip);
  alignas(cache_line) std::uint16_t sums[8 * block];
  for (std::size_t first = 0; first < strip.size; first += block) {
    const std::size_t size = min(block, strip.size - first);
    for (std::size_t i = 0; i < size; i += vector_bytes) {
      expand(planes, (first + i) / vector_bytes, high_bit_first, sums + 8 * i);
    }
    sink.add(sink.context, sums, first, size);
  }
}

}  // namespace qishdr::detail::QISHDR_ISA
