#include "denoise/planes.hpp"

#include <algorithm>

#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

/// Lines are summed side by side, so that no addition waits for the one before.
constexpr std::size_t line_batch = 16;

/// Filters `count` lines, `apart` from each other, of `size` values that are `stride` apart.
void mean_along(float* lines, std::size_t count, std::size_t apart, std::size_t size,
                std::size_t stride, std::size_t radius) {
  std::vector<double> totals((size + 1) * count);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t n = 0; n < count; ++n) {
      totals[(i + 1) * count + n] = totals[i * count + n] + lines[n * apart + i * stride];
    }
  }
  for (std::size_t i = 0; i < size; ++i) {
    const std::size_t first = i - std::min(i, radius);
    const std::size_t last = std::min(i + radius + 1, size);
    const double share = 1 / static_cast<double>(last - first);
    for (std::size_t n = 0; n < count; ++n) {
      const double total = totals[last * count + n] - totals[first * count + n];
      lines[n * apart + i * stride] = static_cast<float>(total * share);
    }
  }
}

}  // namespace

void box_mean(Planes& planes, std::size_t radius, int threads) {
  const std::size_t width = planes.width;
  for (std::size_t c = 0; c < planes.channels; ++c) {
    parallel_ranges(planes.height, line_batch, threads, [&](std::size_t y, std::size_t end) {
      mean_along(planes.row(c, y), end - y, width, width, 1, radius);
    });
    parallel_ranges(width, line_batch, threads, [&](std::size_t x, std::size_t end) {
      mean_along(planes.row(c, 0) + x, end - x, 1, planes.height, width, radius);
    });
  }
}

}  // namespace qishdr::detail
