// The large-scale part of an image's logarithm, for the local tone map.
#pragma once

#include <vector>

#include "colour/luminances.hpp"

namespace qishdr::detail {

/// He, Sun and Tang's guided filter, with the image as its own guide. Its slope and offset vary
/// slowly, so they are kept for square cells of pixels, and interpolated.
class GuidedFilter {
 public:
  GuidedFilter(const Luminances& image, float toe, int threads);

  /// Gives the filter for rows of pixels, fastest from the top down. Use one for each thread.
  class Reader {
   public:
    explicit Reader(const GuidedFilter& filter) : filter_(filter) {}
    /// Valid until the next call.
    BaseSpan row(std::size_t y);

   private:
    const GuidedFilter& filter_;
    std::size_t cell_rows_[2] = {SIZE_MAX, SIZE_MAX};
    std::vector<float> slopes_[2];
    std::vector<float> offsets_[2];
  };

 private:
  using Plane = std::vector<float>;

  /// A pixel lies `place` of the way from the middle of one cell to that of the next.
  struct Between {
    std::size_t cells[2];
    float place;
  };

  [[nodiscard]] Between locate(std::size_t pixel, std::size_t cells) const;
  void average_cells(const Luminances& image, float toe, Plane& means, Plane& squares,
                     int threads) const;
  [[nodiscard]] Plane box_mean(const Plane& plane, int threads) const;
  void widen(const Plane& plane, std::size_t cell_row, std::vector<float>& out) const;

  /// A cell's side, in pixels.
  std::size_t side_;
  Shape cells_;
  /// The box filter along one axis, in cells.
  std::vector<float> taps_;
  std::vector<Between> columns_;
  Plane slope_;
  Plane offset_;
};

}  // namespace qishdr::detail
