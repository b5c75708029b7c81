// Sigma, the weights and the SNR of fused pixels.
#include "kernels/fuse/lookup.hpp"
#include "kernels/isa.hpp"
#include "kernels/simd/tails.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

[[gnu::always_inline]] inline Floats rate_of(const FluxSpan& span, std::size_t i,
                                             std::size_t count) {
  Floats light = load_first(span.flux + i, count);
  if (span.gain != nullptr) light *= load_first(span.gain + i, count);
  return light +
         (span.dark != nullptr ? load_first(span.dark + i, count) : splat(span.uniform_dark));
}

}  // namespace

void find_sigma(const FuseLookup& tables, const SigmaLookup& noise, const FluxSpan& span,
                float* out) {
  for_each_vector(span.size,
                  [=, cells = tables.cells](std::size_t i, std::size_t count) QISHDR_INLINE {
                    const Floats rate = max(rate_of(span, i, count), splat(noise.faintest));
                    const Cell cell = locate(cells, within_table(cells, rate));
                    std::int32_t rows[lanes];
                    store(rows, cell.row);
                    const Columns ends = load_rows(noise.sigmas, rows);
                    Floats sigma = ends.a + cell.place * (ends.b - ends.a);
                    if (span.gain != nullptr) sigma /= load_first(span.gain + i, count);
                    store_first(out + i, sigma, count);
                  });
}

void find_weights(const FuseLookup& tables, const FluxSpan& span, float* const* out) {
  const auto row_size = static_cast<std::int32_t>(4 * (tables.brackets / 2));
  for_each_vector(span.size, [=](std::size_t i, std::size_t count) QISHDR_INLINE {
    const Cell cell = locate(tables.cells, within_table(tables.cells, rate_of(span, i, count)));
    std::int32_t offsets[lanes];
    store(offsets, cell.row * row_size);
    Floats rest = splat(1);
    const auto give = [&](std::size_t m, Floats weight) QISHDR_INLINE {
      if (out[m] != nullptr) store_first(out[m] + i, max(weight, Floats{}), count);
      rest -= weight;
    };
    for (std::size_t m = 1; m < tables.brackets; m += 2) {
      const Columns row = load_rows(tables.rows + 2 * (m - 1), offsets);
      give(m, row.a + cell.place * row.c);
      if (m + 1 < tables.brackets) give(m + 1, row.b + cell.place * row.d);
    }
    give(0, rest);
  });
}

void divide_finitely(const float* above, const float* below, std::size_t size, float* out) {
  for_each_vector(size, [=](std::size_t i, std::size_t count) QISHDR_INLINE {
    const Floats quotient = load_first(above + i, count) / load_first(below + i, count);
    const Floats finite = min(max(quotient, splat(-__FLT_MAX__)), splat(__FLT_MAX__));
    const Ints is_number = abs(quotient) >= 0;
    store_first(out + i, bits_as<Ints>(finite) & is_number, count);
  });
}

}  // namespace qishdr::detail::QISHDR_ISA
