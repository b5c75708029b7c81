// Checks the stated exposure times against the brackets' brightness.
#pragma once

#include <optional>
#include <span>

#include "layout.hpp"
#include "plan.hpp"

namespace qishdr::detail {

/// `rows` are in the plan's order.
std::optional<ExposureConflict> find_conflict(const Plan& plan, std::span<const Rows> rows,
                                              std::size_t pixels);

}  // namespace qishdr::detail
