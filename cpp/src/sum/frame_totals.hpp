// The total of each frame, over some of its rows.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "qishdr/views.hpp"

namespace qishdr::detail {

/// `count` rows of an image, `step` apart.
struct RowSample {
  std::size_t first, step, count;

  /// The middle one of each `step` among the rows from `top` to before `bottom`.
  static RowSample of(std::size_t top, std::size_t bottom, std::size_t step);
  [[nodiscard]] Shape shape(Shape whole) const { return {count, whole.width, whole.channels}; }
  /// Those rows of resolved frames. Any maps are still those of the whole frames.
  [[nodiscard]] FramesView operator()(FramesView frames) const;

  /// Those rows of a dense image.
  template <class T>
  [[nodiscard]] std::vector<T> copy(const T* image, Shape whole) const {
    std::vector<T> rows;
    for (std::size_t y = first; y < first + count * step && image != nullptr; y += step) {
      rows.insert(rows.end(), image + y * whole.row_size(), image + (y + 1) * whole.row_size());
    }
    return rows;
  }
};

/// Of resolved frames, over the samples at which `counted` is 1 and not 0. Analogue frames give
/// counts in the unit of the sums; float32 samples with no `analogue` are added as they are.
std::vector<double> frame_totals(const FramesView& frames, Shape shape,
                                 std::span<const std::uint8_t> counted, int threads);

}  // namespace qishdr::detail
