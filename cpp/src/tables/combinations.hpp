// Every combination of the brackets' sums, in the order of FuseLookup::direct.
#pragma once

#include <span>
#include <vector>

#include "kernels/kernels.hpp"

namespace qishdr::detail {

struct Combinations {
  explicit Combinations(std::span<const EstimateLookup> brackets);
  /// `spans` points into `counts`.
  Combinations(const Combinations&) = delete;
  Combinations& operator=(const Combinations&) = delete;

  /// 0 if there are too many to tabulate.
  std::size_t size = 1;
  std::vector<std::uint16_t> counts;
  std::vector<CountsSpan> spans;
};

}  // namespace qishdr::detail
