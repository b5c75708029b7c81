// Finds where a pixel's log-likelihood falls below the cut, within a window of nodes.
#include "kernels/isa.hpp"
#include "kernels/simd/simd.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

// The sums are too large, beside the differences that matter, for floats.
using Doubles = double __attribute__((vector_size(vector_bytes)));
using HalfFloats = float __attribute__((vector_size(vector_bytes / 2)));

constexpr std::size_t window_vectors = likelihood_window / lanes;

Floats narrowed(Doubles first, Doubles second) {
  const auto low = __builtin_convertvector(first, HalfFloats);
  const auto high = __builtin_convertvector(second, HalfFloats);
#if defined(__AVX2__)
  return __builtin_shufflevector(low, high, 0, 1, 2, 3, 4, 5, 6, 7);
#else
  return __builtin_shufflevector(low, high, 0, 1, 2, 3);
#endif
}

/// The highest lane, in every lane.
Floats highest(Floats value) {
#if defined(__AVX2__)
  value = max(value, __builtin_shufflevector(value, value, 4, 5, 6, 7, 0, 1, 2, 3));
  value = max(value, __builtin_shufflevector(value, value, 2, 3, 0, 1, 6, 7, 4, 5));
  return max(value, __builtin_shufflevector(value, value, 1, 0, 3, 2, 5, 4, 7, 6));
#else
  value = max(value, __builtin_shufflevector(value, value, 2, 3, 0, 1));
  return max(value, __builtin_shufflevector(value, value, 1, 0, 3, 2));
#endif
}

/// Writes how far each node of pixel i's window is above its cut.
void find_margins(const LikelihoodLookup& table, const IntervalSpan& span, std::size_t i,
                  float* margins) {
  const double* terms = table.terms + span.windows[i];
  Doubles values[2 * window_vectors];
  for (std::size_t v = 0; v < 2 * window_vectors; ++v)
    values[v] = load<Doubles>(terms + v * lanes / 2);
  for (std::size_t m = 0; m < table.brackets; ++m) {
    terms += table.nodes;
    const double sum = span.sums[m * span.size + i];
    for (std::size_t v = 0; v < 2 * window_vectors; ++v) {
      values[v] += sum * load<Doubles>(terms + v * lanes / 2);
    }
  }
  const double middle = values[window_vectors][0];
  Floats near[window_vectors];
  Floats top = {};
  for (std::size_t v = 0; v < window_vectors; ++v) {
    near[v] = narrowed(values[2 * v] - middle, values[2 * v + 1] - middle);
    top = max(top, near[v]);
  }
  top = highest(top);
  for (std::size_t v = 0; v < window_vectors; ++v) {
    store(margins + v * lanes,
          near[v] + load<Floats>(table.cuts + span.windows[i] + v * lanes) - top);
  }
}

}  // namespace

void find_intervals(const LikelihoodLookup& table, const IntervalSpan& span) {
  constexpr std::size_t batch = 64;
  constexpr unsigned ends = 1U | 1U << (likelihood_window - 1);
  float margins[batch][likelihood_window];
  for (std::size_t first = 0; first < span.size; first += batch) {
    const std::size_t size = min(batch, span.size - first);
    for (std::size_t n = 0; n < size; ++n) find_margins(table, span, first + n, margins[n]);
    for (std::size_t n = 0, i = first; n < size; ++n, ++i) {
      const float* margin = margins[n];
      unsigned inside = 0;
      for (std::size_t v = 0; v < window_vectors; ++v) {
        inside |= lane_mask(load<Floats>(margin + v * lanes) >= 0) << (v * lanes);
      }
      const bool reaches_zero = span.windows[i] == 0 && (inside & ends) == 1;
      if (inside == 0 || ((inside & ends) != 0 && !reaches_zero)) {
        span.high[i] = -1;
        continue;
      }
      const float* rates = table.rates + span.windows[i];
      const auto crossing = [&](int in, int out) {
        return rates[in] + (rates[out] - rates[in]) * margin[in] / (margin[in] - margin[out]);
      };
      const int lowest = __builtin_ctz(inside);
      const int last = 31 - __builtin_clz(inside);
      span.low[i] = reaches_zero ? 0 : crossing(lowest, lowest - 1);
      span.high[i] = crossing(last, last + 1);
    }
  }
}

}  // namespace qishdr::detail::QISHDR_ISA
