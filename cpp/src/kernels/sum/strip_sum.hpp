// Sums a strip of 8- or 16-bit frames, several at a time, into counters that stay in cache.
#pragma once

#include <type_traits>

#include "kernels/sum/stream.hpp"

namespace qishdr::detail::QISHDR_ISA {

inline constexpr std::size_t sink_block = 4096;

/// The sums of a vector of samples. Two neighbours are added as one number of twice the width, and
/// the odd one again on its own. That separates them at the end, with no widening shuffle before.
template <class Sums>
struct PairSums {
  Sums both;
  Sums odd;
};

/// Adds one vector from each of some frames to its sums, and returns their highest values.
template <class Samples, class Sums>
struct AddAsTheyAre {
  template <int Frames, class Input>
  [[gnu::always_inline]] Samples add(std::size_t /*vector*/, const Input& input,
                                     PairSums<Sums>& sums) const {
    Samples highest = {};
#pragma GCC unroll 8
    for (int f = 0; f < Frames; ++f) {
      const auto samples = bits_as<Sums>(input(f));
      sums.both += samples;
      sums.odd += samples >> 8 * sizeof highest[0];
      highest = max(highest, bits_as<Samples>(samples));
    }
    return highest;
  }
};

template <class Sample, class Sum, class Samples, class Sums,
          class Adder = AddAsTheyAre<Samples, Sums>>
class StripSum {
 public:
  static std::uint32_t run(const Strip& strip, const Sink& sink, const Adder& adder = {}) {
    StripSum state(strip, adder);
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
  using Counters = PairSums<Sums>;

  StripSum(const Strip& strip, const Adder& adder)
      : adder_(adder), strip_(strip), counters_(static_cast<Counters*>(strip.scratch)) {
    __builtin_memset(counters_, 0, (strip.size + per_vector - 1) / per_vector * sizeof(Counters));
  }

  template <int Frames>
  void add(std::size_t first) {
    Counters* counters = counters_;
    Samples peak = peak_;
    const Adder adder = adder_;
    const auto use = [&](std::size_t i, auto input) __attribute__((always_inline)) {
      Counters sums = counters[i];
      peak = max(peak, adder.template add<Frames>(i, input, sums));
      counters[i] = sums;
    };
    // Unrolling pays only where memory sets the pace.
    if constexpr (std::is_empty_v<Adder>) {
      stream<Frames>(strip_, strip_.size * sizeof(Sample), first, use);
    } else {
      stream_chosen<Frames>(strip_, strip_.size * sizeof(Sample), first, use);
    }
    peak_ = peak;
  }

  void emit(const Sink& sink) const {
    alignas(cache_line) Sum sums[sink_block];
    for (std::size_t first = 0; first < strip_.size; first += sink_block) {
      const std::size_t size = min(sink_block, strip_.size - first);
      for (std::size_t i = 0; i < size; i += per_vector) {
        const Counters& counters = counters_[(first + i) / per_vector];
        store_interleaved(sums + i, counters.both - (counters.odd << sample_bits), counters.odd);
      }
      sink.add(sink.context, sums, first, size);
    }
  }

  Adder adder_;
  const Strip& strip_;
  Counters* counters_;
  Samples peak_ = {};
};

}  // namespace qishdr::detail::QISHDR_ISA
