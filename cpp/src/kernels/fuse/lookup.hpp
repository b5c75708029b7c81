// Reads fusion's tables, a vector of pixels at a time.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {

inline constexpr std::int32_t one_bits = 0x3F800000;
inline constexpr std::int32_t exponent_bits = 0x7F800000;

struct Cell {
  Ints row;
  Floats width;
  /// The rate's place in the cell, from 0 to 1.
  Floats place;
};

inline Floats within_table(const CellIndex& cells, Floats rate) {
  return min(max(rate, Floats{}), splat(cells.ceiling));
}

/// `rate` is from 0 to the ceiling.
[[gnu::always_inline]] inline Cell locate(const CellIndex& cells, Floats rate) {
  const auto bits = bits_as<Ints>(rate + cells.offset);
  const Ints coarse = (bits >> coarse_shift) - cells.first;
  const Floats place = to_floats(bits & ((1 << coarse_shift) - 1)) * (1.0F / (1 << coarse_shift));
  const Floats width = bits_as<Floats>(bits & exponent_bits) * (1.0F / (1 << (23 - coarse_shift)));
  if (cells.splits == nullptr) return {coarse, width, place};
  const auto split = gather<Ints>(cells.splits, coarse);
  const auto parts = bits_as<Floats>(one_bits + ((coarse_shift - (split & 31)) << 23));
  const Ints part = __builtin_convertvector(place * parts, Ints);
  return {(split >> 5) + part, width / parts, place * parts - to_floats(part)};
}

/// The next estimate, F(rate), and its change over the cell.
struct Update {
  Floats value;
  Floats change;
};

/// F from `pairs` pairs of table factors, which multiply term(0), term(1) and so on.
template <class Term>
[[gnu::always_inline]] inline Update update(Floats value, const float* rows, std::size_t pairs,
                                            const std::int32_t* offsets, Floats place,
                                            const Term& term) {
  Floats change = {};
  for (std::size_t pair = 0; pair < pairs; ++pair) {
    const Columns row = load_rows(rows + 4 * pair, offsets);
    const Floats first = term(2 * pair);
    const Floats second = term(2 * pair + 1);
    value += row.a * first + row.b * second;
    change += row.c * first + row.d * second;
  }
  return {value + change * place, change};
}

inline Floats interpolate(const EstimateLookup& table, Words count) {
  const Words deficit = table.full - count;
  const Ints upper = deficit < count;
  const Ints bits = bits_as<Ints>(to_floats(bits_as<Ints>(min(count, deficit))) + 1.0F) - one_bits;
  const auto shift = static_cast<int>(table.shift);
  std::int32_t offsets[lanes];
  store(offsets, ((bits >> shift) + (upper & table.upper)) * 2);
  const Columns row = load_rows(table.theta, offsets);
  return row.a + row.b * to_floats(bits & ((1 << shift) - 1));
}

}  // namespace qishdr::detail::QISHDR_ISA
