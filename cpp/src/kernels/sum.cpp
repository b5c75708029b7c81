// Sums 8- and 16-bit frames, several at a time, into counters that stay in cache.
#include "kernels/isa.hpp"
#include "kernels/stream.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

constexpr std::size_t block = 4096;

struct AsTheyAre {
  Words operator()(Words samples) const { return samples; }
};

/// Rounds pairs of 16-bit samples. In float32, some would fall on the wrong side of a half.
class ToPhotons {
 public:
  explicit ToPhotons(const Rounding& rounding) : rounding_(rounding) {}

  Words operator()(Words samples) const {
    return rounded(samples & 0xFFFF) | rounded(samples >> 16) << 16;
  }

 private:
  [[nodiscard]] Words rounded(Words samples) const {
    using Doubles = double __attribute__((vector_size(2 * vector_bytes)));
    const Doubles level =
        __builtin_convertvector(bits_as<Ints>(samples), Doubles) * rounding_.scale +
        rounding_.shift;
    return bits_as<Words>(
        min(max(__builtin_convertvector(level, Ints), Ints{}), rounding_.most - Ints{}));
  }

  Rounding rounding_;
};

// Two neighbouring samples are added as one number of twice the width, and the odd one again on
// its own. That separates them at the end, with no widening shuffle in the loop.
template <class Sample, class Sum, class Samples, class Sums, class Convert = AsTheyAre>
class StripSum {
 public:
  static std::uint32_t run(const Strip& strip, const Sink& sink, Convert convert = {}) {
    StripSum state(strip, convert);
    std::size_t frame = 0;
    for (; frame + 8 <= strip.frames; frame += 8) state.template add<8>(frame);
    for (; frame + 2 <= strip.frames; frame += 2) state.template add<2>(frame);
    if (frame < strip.frames) state.template add<1>(frame);
    state.emit(sink);
    return highest_lane(state.peak_);
  }

 private:
  static constexpr int sample_bits = 8 * sizeof(Sample);
  static constexpr std::size_t per_vector = vector_bytes / sizeof(Sample);

  struct Counters {
    Sums both;
    Sums odd;
  };

  StripSum(const Strip& strip, Convert convert)
      : convert_(convert), strip_(strip), counters_(static_cast<Counters*>(strip.scratch)) {
    __builtin_memset(counters_, 0, (strip.size + per_vector - 1) / per_vector * sizeof(Counters));
  }

  template <int Frames>
  void add(std::size_t first) {
    Counters* counters = counters_;
    Samples peak = peak_;
    const Convert convert = convert_;
    stream<Frames>(strip_, strip_.size * sizeof(Sample), first, [&](std::size_t i, auto input) {
      Counters sums = counters[i];
      Samples highest = {};
#pragma GCC unroll 8
      for (int f = 0; f < Frames; ++f) {
        const auto samples = bits_as<Sums>(convert(input(f)));
        sums.both += samples;
        sums.odd += samples >> sample_bits;
        highest = max(highest, bits_as<Samples>(samples));
      }
      counters[i] = sums;
      peak = max(peak, highest);
    });
    peak_ = peak;
  }

  void emit(const Sink& sink) const {
    alignas(cache_line) Sum sums[block];
    for (std::size_t first = 0; first < strip_.size; first += block) {
      const std::size_t size = min(block, strip_.size - first);
      for (std::size_t i = 0; i < size; i += per_vector) {
        const Counters& counters = counters_[(first + i) / per_vector];
        store_interleaved(sums + i, counters.both - (counters.odd << sample_bits), counters.odd);
      }
      sink.add(sink.context, sums, first, size);
    }
  }

  Convert convert_;
  const Strip& strip_;
  Counters* counters_;
  Samples peak_ = {};
};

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
  alignas(cache_line) std::uint16_t sums[block];
  for (std::size_t first = 0; first < strip.size; first += block) {
    const std::size_t size = min(block, strip.size - first);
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

std::uint32_t sum_analogue(const Strip& strip, const Rounding& rounding, const Sink& sink) {
  return StripSum<std::uint16_t, std::uint32_t, Shorts, Words, ToPhotons>::run(strip, sink,
                                                                               ToPhotons(rounding));
}

}  // namespace qishdr::detail::QISHDR_ISA
