// Sums analogue samples, each rounded to a photon number or counted softly.
#include "kernels/isa.hpp"
#include "kernels/sum/strip_sum.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

constexpr std::size_t per_vector = 2 * lanes;
constexpr float per_electron = 1 << electron_bits;
/// Lifts an exact half that rounding errors would leave just below.
constexpr double half_and_nudge = 0.5 + 1e-9;

/// The even samples of a vector, and the odd ones.
template <class V>
struct Halves {
  V even;
  V odd;
};

/// One vector's part of a map that has `size` values. With no map, or past its end, it is `usual`.
[[gnu::always_inline]] inline Halves<Floats> map_at(const float* map, double usual,
                                                    std::size_t vector, std::size_t size) {
  Floats values[2] = {splat(static_cast<float>(usual)), splat(static_cast<float>(usual))};
  const std::size_t first = vector * per_vector;
  if (map != nullptr && first + per_vector <= size) {
    __builtin_memcpy(values, map + first, sizeof values);
  } else if (map != nullptr) {
    __builtin_memcpy(values, map + first, (size - first) * sizeof(float));
  }
#if defined(__AVX2__)
  return {__builtin_shufflevector(values[0], values[1], 0, 2, 4, 6, 8, 10, 12, 14),
          __builtin_shufflevector(values[0], values[1], 1, 3, 5, 7, 9, 11, 13, 15)};
#else
  return {__builtin_shufflevector(values[0], values[1], 0, 2, 4, 6),
          __builtin_shufflevector(values[0], values[1], 1, 3, 5, 7)};
#endif
}

/// In float32, some samples would fall on the wrong side of a half.
template <bool HasMaps>
class AddRounded {
 public:
  AddRounded(const Conversion& conversion, const Strip& strip)
      : conversion_(conversion),
        size_(strip.size),
        scale_(1 / conversion.gain),
        shift_(half_and_nudge - conversion.offset / conversion.gain) {}

  template <int Frames, class Input>
  [[gnu::always_inline]] Shorts add(std::size_t vector, const Input& input,
                                    PairSums<Words>& sums) const {
    Doubles scales[2] = {scale_ - Doubles{}, scale_ - Doubles{}};
    Doubles shifts[2] = {shift_ - Doubles{}, shift_ - Doubles{}};
    if constexpr (HasMaps) {
      const auto gains = map_at(conversion_.gains, conversion_.gain, vector, size_);
      const auto offsets = map_at(conversion_.offsets, conversion_.offset, vector, size_);
      for (int odd = 0; odd < 2; ++odd) {
        Doubles offset = conversion_.offset - Doubles{};
        if (conversion_.gains != nullptr) {
          scales[odd] = 1 / __builtin_convertvector(odd != 0 ? gains.odd : gains.even, Doubles);
        }
        if (conversion_.offsets != nullptr) {
          offset = __builtin_convertvector(odd != 0 ? offsets.odd : offsets.even, Doubles);
        }
        shifts[odd] = half_and_nudge - offset * scales[odd];
      }
    }
    const auto rounded = [&](Words samples, int odd) __attribute__((always_inline)) {
      const Doubles level =
          __builtin_convertvector(bits_as<Ints>(samples), Doubles) * scales[odd] + shifts[odd];
      return bits_as<Words>(
          min(max(__builtin_convertvector(level, Ints), Ints{}), conversion_.most - Ints{}));
    };
    const auto photons = [&](int f) __attribute__((always_inline)) {
      return rounded(input(f) & 0xFFFF, 0) | rounded(input(f) >> 16, 1) << 16;
    };
    return AddAsTheyAre<Shorts, Words>().add<Frames>(vector, photons, sums);
  }

 private:
  using Doubles = double __attribute__((vector_size(2 * vector_bytes)));

  Conversion conversion_;
  std::size_t size_;
  double scale_;
  double shift_;
};

/// Electrons in fixed point.
Ints fixed_electrons(Floats samples, Floats scale, Floats shift, Floats most) {
  return __builtin_convertvector(min(max(samples * scale + shift, Floats{}), most), Ints);
}

/// A soft count less its whole electrons.
std::int16_t part_of(const SoftLookup& table, std::int32_t fixed) {
  const std::int32_t cell = (fixed & ((1 << electron_bits) - 1)) * soft_cells >> electron_bits;
  return table.cells[min(fixed >> electron_bits, 2)][cell];
}

/// The same for a sample of that class.
std::int16_t part_of(const ClassLookup& table, std::size_t number, std::int32_t fixed) {
  const std::int32_t cell = fixed >> class_cell_bits;
  return table.cells[number * class_table_size + min(cell, 2 * class_cells + cell % class_cells)];
}

/// The next whole photon above the highest count, in the unit of the sums.
std::uint32_t soft_peak(std::uint32_t highest_whole, const Conversion& conversion) {
  return min<std::uint32_t>(highest_whole + 1, conversion.most) << conversion.soft->scale_bits;
}

/// What turns one vector of samples into electrons in fixed point.
struct Scaling {
  Halves<Floats> scale;
  Halves<Floats> shift;
  /// Where the table of each sample's class starts, if there are classes.
  Shorts tables;
};

/// That of each vector, in the scratch memory after the strip's counters.
const Scaling* scalings_of(const Conversion& conversion, const Strip& strip) {
  const std::size_t vectors = (strip.size + per_vector - 1) / per_vector;
  auto* scalings = static_cast<Scaling*>(strip.scratch) + vectors / 2 + 1;
  for (std::size_t i = 0; i < vectors; ++i) {
    const auto gains = map_at(conversion.gains, conversion.gain, i, strip.size);
    const auto offsets = map_at(conversion.offsets, conversion.offset, i, strip.size);
    const Halves<Floats> scale = {per_electron / gains.even, per_electron / gains.odd};
    scalings[i] = {scale,
                   {soft_lead - offsets.even * scale.even, soft_lead - offsets.odd * scale.odd},
                   Shorts{}};
    const ClassLookup& table = conversion.by_class;
    if (table.classes == nullptr) continue;
    float leads[per_vector] = {};
    for (std::size_t n = 0; n < min(per_vector, strip.size - i * per_vector); ++n) {
      const std::size_t number = table.classes[i * per_vector + n];
      scalings[i].tables[n] = static_cast<std::uint16_t>(number * class_table_size);
      leads[n] = per_electron * table.pedestals[number] + (class_lead - soft_lead);
    }
    const auto [even, odd] = map_at(leads, 0, 0, per_vector);
    scalings[i].shift.even += even;
    scalings[i].shift.odd += odd;
  }
  return scalings;
}

template <bool HasMaps, bool HasClasses = false>
class AddSoft {
 public:
  AddSoft(const Conversion& conversion, const Strip& strip)
      : conversion_(conversion),
        scalings_(HasMaps ? scalings_of(conversion, strip) : nullptr),
        scale_(splat(per_electron / static_cast<float>(conversion.gain))),
        shift_(soft_lead - static_cast<float>(conversion.offset) * scale_),
        most_(splat(per_electron * static_cast<float>(conversion.most))) {
    for (int whole = 0; whole < 3; ++whole) {
      for (std::size_t i = 0; i < vector_bytes; ++i) {
        knots_[whole][i] = static_cast<std::uint8_t>(conversion.soft->knots[whole][i % 16]);
      }
    }
  }

  /// Returns the highest whole electrons.
  template <int Frames, class Input>
  [[gnu::always_inline]] Shorts add(std::size_t vector, const Input& input,
                                    PairSums<Words>& sums) const {
    const auto [scale, shift, tables] =
        HasMaps ? scalings_[vector] : Scaling{{scale_, scale_}, {shift_, shift_}, Shorts{}};
    [[maybe_unused]] std::uint16_t cells[Frames][per_vector];
    PairSums<Words> wholes = {};
    Shorts parts = {};
    Shorts highest = {};
#pragma GCC unroll 8
    for (int f = 0; f < Frames; ++f) {
      const Halves<Ints> fixed = {
          fixed_electrons(to_floats(bits_as<Ints>(input(f) & 0xFFFF)), scale.even, shift.even,
                          most_),
          fixed_electrons(to_floats(bits_as<Ints>(input(f) >> 16)), scale.odd, shift.odd, most_)};
      const Words odd = bits_as<Words>(fixed.odd) >> electron_bits;
      const Words whole = bits_as<Words>(fixed.even) >> electron_bits | odd << 16;
      wholes.both += whole;
      wholes.odd += odd;
      highest = max(highest, bits_as<Shorts>(whole));
      if constexpr (HasClasses) {
        store(cells[f], tables + cells_of(fixed, bits_as<Shorts>(whole)));
      } else {
        parts += parts_of(fixed, bits_as<Shorts>(whole));
      }
    }
    if constexpr (HasClasses) parts = looked_up<Frames>(held(&cells[0][0]));
    const int bits = conversion_.soft->scale_bits;
    const auto odd_parts = bits_as<Words>(bits_as<Ints>(parts) >> 16);
    const auto even_parts = bits_as<Words>(bits_as<Ints>(bits_as<Words>(parts) << 16) >> 16);
    sums.both += (wholes.both << bits) + even_parts + (odd_parts << 16);
    sums.odd += (wholes.odd << bits) + odd_parts;
    return highest;
  }

 private:
  /// Each sample's cell in the table of its class.
  [[gnu::always_inline]] static Shorts cells_of(const Halves<Ints>& fixed, Shorts whole) {
    const Words both = (bits_as<Words>(fixed.even) & 0xFFFF) | bits_as<Words>(fixed.odd) << 16;
    return (bits_as<Shorts>(both) >> class_cell_bits & std::uint16_t{class_cells - 1}) +
           min(whole, 2 - Shorts{}) * std::uint16_t{class_cells};
  }

  /// Each sample's total over the frames.
  template <int Frames>
  [[gnu::always_inline]] [[nodiscard]] Shorts looked_up(const std::uint16_t* cells) const {
    const std::int16_t* table = conversion_.by_class.cells;
    std::uint16_t totals[per_vector];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < per_vector; ++i) {
      // A whole word is added in one instruction, and its upper half does no harm.
      std::uint32_t total = 0;
#pragma GCC unroll 8
      for (int f = 0; f < Frames; ++f)
        total += load<std::uint32_t>(table + cells[f * per_vector + i]);
      totals[i] = static_cast<std::uint16_t>(total);
    }
    return load<Shorts>(totals);
  }

  /// part_of() for each sample.
  [[gnu::always_inline]] [[nodiscard]] Shorts parts_of(const Halves<Ints>& fixed,
                                                       [[maybe_unused]] Shorts whole) const {
#if defined(__AVX2__)
    // Looking the cells up would take three times as long as interpolating between the knots.
    using Native = __m256i;
    const Native fraction = _mm256_blend_epi16(
        bits_as<Native>(bits_as<Words>(fixed.even) << (16 - electron_bits)),
        bits_as<Native>(bits_as<Words>(fixed.odd) << (32 - electron_bits)), 0xAA);
    const auto cell = bits_as<Shorts>(_mm256_mulhi_epu16(fraction, _mm256_set1_epi16(soft_cells)));
    // Each sample's two bytes are the knots on both sides of it, and then their weights.
    const auto index = bits_as<Native>(cell / soft_steps * 0x0101 + 0x0100);
    const auto weights = bits_as<Native>(cell % soft_steps * 0x00FF + soft_steps);
    const auto knots = [&](int table) {
      return bits_as<Shorts>(_mm256_shuffle_epi8(bits_as<Native>(knots_[table]), index));
    };
    const Shorts ends = whole == 0 ? knots(0) : whole == 1 ? knots(1) : knots(2);
    const Native part = _mm256_maddubs_epi16(weights, bits_as<Native>(ends));
    const auto twice_scale = static_cast<std::int16_t>(2 << conversion_.soft->scale_bits);
    return bits_as<Shorts>(_mm256_mulhrs_epi16(part, _mm256_set1_epi16(twice_scale)));
#else
    Shorts parts = {};
    for (std::size_t i = 0; i < lanes; ++i) {
      parts[2 * i] = static_cast<std::uint16_t>(part_of(*conversion_.soft, fixed.even[i]));
      parts[2 * i + 1] = static_cast<std::uint16_t>(part_of(*conversion_.soft, fixed.odd[i]));
    }
    return parts;
#endif
  }

  Conversion conversion_;
  const Scaling* scalings_;
  Floats scale_;
  Floats shift_;
  Floats most_;
  /// Each table, once for each 16 bytes.
  Bytes knots_[3] = {};
};

template <class Adder>
std::uint32_t sum_with(const Strip& strip, const Conversion& conversion, const Sink& sink) {
  return StripSum<std::uint16_t, std::uint32_t, Shorts, Words, Adder>::run(
      strip, sink, Adder(conversion, strip));
}

}  // namespace

std::uint32_t sum_analogue(const Strip& strip, const Conversion& conversion, const Sink& sink) {
  const bool has_maps = conversion.gains != nullptr || conversion.offsets != nullptr;
  if (conversion.soft == nullptr) {
    return (has_maps ? sum_with<AddRounded<true>> : sum_with<AddRounded<false>>)(strip, conversion,
                                                                                 sink);
  }
  auto sum = has_maps ? sum_with<AddSoft<true>> : sum_with<AddSoft<false>>;
  if (conversion.by_class.classes != nullptr) sum = sum_with<AddSoft<true, true>>;
  return soft_peak(sum(strip, conversion, sink), conversion);
}

std::uint32_t sum_floats(const Strip& strip, const Conversion& conversion, const Sink& sink) {
  const SoftLookup* soft = conversion.soft;
  const ClassLookup& by_class = conversion.by_class;
  const float unit = soft != nullptr ? per_electron : 1;
  const float lead = soft != nullptr ? soft_lead : 0.5F;
  const Floats most = splat(unit * static_cast<float>(conversion.most));
  Ints highest = {};
  for (std::size_t first = 0; first < strip.size; first += sink_block) {
    const std::size_t size = min(sink_block, strip.size - first);
    float scales[sink_block] = {};
    float shifts[sink_block] = {};
    for (std::size_t i = 0; i < size; ++i) {
      const auto value = [&](const float* map, double usual) {
        return map != nullptr ? map[first + i] : static_cast<float>(usual);
      };
      scales[i] = unit / value(conversion.gains, conversion.gain);
      shifts[i] = lead - value(conversion.offsets, conversion.offset) * scales[i];
      if (by_class.classes == nullptr) continue;
      shifts[i] +=
          unit * by_class.pedestals[by_class.classes[first + i]] + (class_lead - soft_lead);
    }
    std::uint32_t sums[sink_block] = {};
    float samples[sink_block] = {};
    for (std::size_t frame = 0; frame < strip.frames; ++frame) {
      __builtin_memcpy(samples, frame_at(strip, frame) + first * sizeof(float),
                       size * sizeof(float));
      for (std::size_t i = 0; i < size; i += lanes) {
        Ints counts = fixed_electrons(load<Floats>(samples + i), load<Floats>(scales + i),
                                      load<Floats>(shifts + i), most);
        highest = max(highest, counts);
        if (soft != nullptr) {
          Ints parts = {};
          if (by_class.classes == nullptr) {
            for (std::size_t lane = 0; lane < lanes; ++lane)
              parts[lane] = part_of(*soft, counts[lane]);
          } else {
            for (std::size_t lane = 0; lane < min(lanes, size - i); ++lane)
              parts[lane] = part_of(by_class, by_class.classes[first + i + lane], counts[lane]);
          }
          counts = (counts >> electron_bits << soft->scale_bits) + parts;
        }
        store(sums + i, load<Words>(sums + i) + bits_as<Words>(counts));
      }
    }
    sink.add(sink.context, sums, first, size);
  }
  const std::uint32_t peak = highest_lane(highest);
  return soft != nullptr ? soft_peak(peak >> electron_bits, conversion) : peak;
}

}  // namespace qishdr::detail::QISHDR_ISA
