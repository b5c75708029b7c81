#include "tables/combinations.hpp"

#include <algorithm>

namespace qishdr::detail {

Combinations::Combinations(std::span<const EstimateLookup> brackets) {
  constexpr std::size_t most = 1 << 16;
  for (const EstimateLookup& bracket : brackets) {
    size *= std::size_t{bracket.full} + 1;
    if (size > most) size = 0;
  }
  counts.resize(brackets.size() * size);
  std::size_t repeat = size;
  for (std::size_t m = 0; m < brackets.size() && size > 0; ++m) {
    const std::uint32_t full = brackets[m].full;
    repeat /= full + 1;
    std::uint16_t* plane = &counts[m * size];
    for (std::size_t i = 0, sum = 0; i < size; i += repeat, sum = sum == full ? 0 : sum + 1) {
      std::fill_n(plane + i, repeat, static_cast<std::uint16_t>(sum));
    }
    spans.push_back({plane, false});
  }
}

}  // namespace qishdr::detail
