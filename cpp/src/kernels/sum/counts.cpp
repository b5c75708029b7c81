// Sums frames of photon numbers.
#include "kernels/isa.hpp"
#include "kernels/sum/strip_sum.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

/// Adds frames to byte counters, and returns the bits that any sample has set.
template <int Frames>
Bytes add_bytes(const Strip& strip, std::size_t first) {
  auto* counters = static_cast<Bytes*>(strip.scratch);
  Bytes seen = {};
  stream<Frames>(strip, strip.size, first, [&](std::size_t i, auto input) {
    Bytes sums = counters[i];
#pragma GCC unroll 8
    for (int f = 0; f < Frames; ++f) {
      sums += bits_as<Bytes>(input(f));
      seen |= bits_as<Bytes>(input(f));
    }
    counters[i] = sums;
  });
  return seen;
}

/// 1-bit frames, the usual kind, fit byte counters, which halve the cache traffic. Returns the
/// highest sample; if that is above 1, it has stopped early and emitted nothing.
std::uint32_t sum_binary(const Strip& strip, const Sink& sink) {
  constexpr int group = 4;
  __builtin_memset(strip.scratch, 0, strip.size + vector_bytes);
  std::uint32_t seen = 0;
  for (std::size_t frame = 0; frame < strip.frames;) {
    const bool whole = frame + group <= strip.frames;
    seen |= highest_lane(whole ? add_bytes<group>(strip, frame) : add_bytes<1>(strip, frame));
    if (seen > 1) return seen;
    frame += whole ? group : 1;
  }
  const auto* counters = static_cast<const std::uint8_t*>(strip.scratch);
  alignas(cache_line) std::uint16_t sums[sink_block];
  for (std::size_t first = 0; first < strip.size; first += sink_block) {
    const std::size_t size = min(sink_block, strip.size - first);
    for (std::size_t i = 0; i < size; ++i) sums[i] = counters[first + i];
    sink.add(sink.context, sums, first, size);
  }
  return seen;
}

}  // namespace

std::uint32_t sum_uint8(const Strip& strip, const Sink& sink) {
  if (const std::uint32_t peak = sum_binary(strip, sink); peak <= 1) return peak;
  return StripSum<std::uint8_t, std::uint16_t, Bytes, Shorts>::run(strip, sink);
}

std::uint32_t sum_uint16(const Strip& strip, const Sink& sink) {
  return StripSum<std::uint16_t, std::uint32_t, Shorts, Words>::run(strip, sink);
}

}  // namespace qishdr::detail::QISHDR_ISA
