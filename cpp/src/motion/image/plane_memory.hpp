// The memory of planes. Alignment makes and drops thousands of them in a few sizes, and memory that
// went back to the system would cost a page fault for every 4 kB each time. So up to 64 MB of it is
// kept, or half as much as is in use if that is more.
#pragma once

#include <cstddef>

namespace qishdr::detail {

/// They start at a cache line.
float* take_floats(std::size_t count);
void give_floats(float* values, std::size_t count) noexcept;

}  // namespace qishdr::detail
