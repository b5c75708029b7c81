// Random numbers of the distributions that sensors need. `state` is that of xoshiro.hpp.
#pragma once

#include <cstdint>

#include "model/dead_time.hpp"

namespace qishdr::detail {

double draw_poisson(double theta, std::uint32_t* state);
double draw_normal(std::uint32_t* state);
std::uint32_t draw_count(const DeadTime& counter, double theta, std::uint32_t* state);

}  // namespace qishdr::detail
