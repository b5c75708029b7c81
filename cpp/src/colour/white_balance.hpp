#pragma once

#include <array>

#include "runtime/require.hpp"

namespace qishdr::detail {

inline void validate_white_balance(std::array<float, 3> factors) {
  for (const float factor : factors) {
    require(factor >= 1e-6F && factor <= 1e6F, "white_balance must be from 1e-6 to 1e6, got ",
            factor);
  }
}

}  // namespace qishdr::detail
