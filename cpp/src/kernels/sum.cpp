// Sums 8- and 16-bit frames, eight at a time, into counters that stay in cache.
#include "kernels/isa.hpp"
#include "kernels/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

// Two neighbouring samples are added as one number of twice the width, and the odd one again on
// its own. That separates them at the end, with no widening shuffle in the loop.
template <class Sample, class Sum, class Samples, class Sums>
class StripSum {
 public:
  static std::uint32_t run(const Strip& strip, Sum* sums) {
    const std::size_t bytes = strip.size * sizeof(Sample);
    StripSum state(strip, bytes / vector_bytes);
    std::size_t frame = 0;
    for (; frame + 8 <= strip.frames; frame += 8) state.template add<8>(frame);
    for (; frame + 2 <= strip.frames; frame += 2) state.template add<2>(frame);
    if (frame < strip.frames) state.template add<1>(frame);
    state.separate(sums);
    return max(highest_lane(state.peak_), state.add_tail(sums));
  }

 private:
  static constexpr int sample_bits = 8 * sizeof(Sample);
  static constexpr std::size_t per_vector = vector_bytes / sizeof(Sample);

  StripSum(const Strip& strip, std::size_t vectors) : strip_(strip), vectors_(vectors) {
    __builtin_memset(both_, 0, vectors * vector_bytes);
    __builtin_memset(odd_, 0, vectors * vector_bytes);
  }

  [[nodiscard]] const std::uint8_t* frame_at(std::size_t frame) const {
    return strip_.data + static_cast<std::ptrdiff_t>(frame) * strip_.frame_stride;
  }

  template <int Frames>
  void add(std::size_t first) {
    const std::uint8_t* source = frame_at(first);
    const std::ptrdiff_t stride = strip_.frame_stride;
    Samples peak = peak_;
    for (std::size_t i = 0; i < vectors_; ++i, source += vector_bytes) {
      Sums both = both_[i];
      Sums odd = odd_[i];
      Samples highest = {};
#pragma GCC unroll 8
      for (int f = 0; f < Frames; ++f) {
        const auto samples = load<Sums>(source + f * stride);
        both += samples;
        odd += samples >> sample_bits;
        highest = max(highest, bits_as<Samples>(samples));
      }
      both_[i] = both;
      odd_[i] = odd;
      peak = max(peak, highest);
    }
    peak_ = peak;
  }

  void separate(Sum* __restrict sums) const {
    for (std::size_t i = 0; i < vectors_ * per_vector / 2; ++i) {
      const auto both = load<Sum>(reinterpret_cast<const char*>(both_) + i * sizeof(Sum));
      const auto odd = load<Sum>(reinterpret_cast<const char*>(odd_) + i * sizeof(Sum));
      sums[2 * i] = static_cast<Sum>(both - (odd << sample_bits));
      sums[2 * i + 1] = odd;
    }
  }

  std::uint32_t add_tail(Sum* sums) const {
    std::uint32_t peak = 0;
    for (std::size_t i = vectors_ * per_vector; i < strip_.size; ++i) {
      std::uint32_t sum = 0;
      for (std::size_t frame = 0; frame < strip_.frames; ++frame) {
        const std::uint32_t sample = load<Sample>(frame_at(frame) + i * sizeof(Sample));
        sum += sample;
        peak = max(peak, sample);
      }
      sums[i] = static_cast<Sum>(sum);
    }
    return peak;
  }

  const Strip& strip_;
  std::size_t vectors_;
  Samples peak_ = {};
  Sums both_[strip_bytes / vector_bytes];
  Sums odd_[strip_bytes / vector_bytes];
};

}  // namespace

std::uint32_t sum_uint8(const Strip& strip, std::uint16_t* sums) {
  return StripSum<std::uint8_t, std::uint16_t, Bytes, Shorts>::run(strip, sums);
}

std::uint32_t sum_uint16(const Strip& strip, std::uint32_t* sums) {
  return StripSum<std::uint16_t, std::uint32_t, Shorts, Words>::run(strip, sums);
}

}  // namespace qishdr::detail::QISHDR_ISA
