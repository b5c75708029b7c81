// Applies a calibration's maps to fused rates.
#include "kernels/fuse/lookup.hpp"
#include "kernels/isa.hpp"
#include "kernels/simd/tails.hpp"

namespace qishdr::detail::QISHDR_ISA {

void correct(const Correction& correction, std::size_t first, std::size_t last, float* flux) {
  const auto [dark, gain, uniform_dark, lowest_flux] = correction;
  std::size_t i = first;
  for (; i + lanes <= last; i += lanes) {
    Floats light =
        load<Floats>(flux + i) - (dark != nullptr ? load<Floats>(dark + i) : splat(uniform_dark));
    if (gain != nullptr) light /= load<Floats>(gain + i);
    store(flux + i, max(light, splat(lowest_flux)));
  }
  for (; i < last; ++i) {
    const float light = flux[i] - (dark != nullptr ? dark[i] : uniform_dark);
    flux[i] = max(gain != nullptr ? light / gain[i] : light, lowest_flux);
  }
}

void remove_excess(const CellIndex& cells, const ExcessSpan& span, float* rates) {
  for_each_vector(span.size, [=](std::size_t i, std::size_t count) QISHDR_INLINE {
    const Floats rate = load_first(rates + i, count);
    std::int32_t offsets[lanes];
    store(offsets, locate(cells, within_table(cells, rate)).row * std::int32_t{excess_terms});
    const auto [a, b, c, d] = load_rows(span.effects, offsets);
    const auto term = [&](std::size_t n) QISHDR_INLINE {
      return load_first(span.excess + n * span.size + i, count);
    };
    const float* unit = span.unit;
    const Floats excess = unit != nullptr
                              ? term(0) * (a * unit[0] + b * unit[1] + c * unit[2] + d * unit[3])
                              : a * term(0) + b * term(1) + c * term(2) + d * term(3);
    store_first(rates + i, rate - excess, count);
  });
}

}  // namespace qishdr::detail::QISHDR_ISA
