// The sums of aligned frames on a grid that is finer than their pixels.
//
// Nothing is interpolated: each sample goes whole into the cell in which it truly lies.
#pragma once

#include <span>
#include <vector>

#include "motion/merge/magnification.hpp"
#include "motion/merge/merge.hpp"

namespace qishdr::detail {

/// One colour of the cells that lie at the same place within each pixel of the planes.
struct Cells {
  /// For each exposure: the weighted counts, and the weighted number of frames.
  std::vector<Plane> sums;
  std::vector<Plane> counts;
  /// The rest are summed over all the exposures' frames. These two are the samples' distances from
  /// the middle of the cell, in cells.
  Plane across;
  Plane down;
  /// Empty, unless the reader has gains.
  Plane gains;
};

class FineGrid {
 public:
  FineGrid() = default;
  FineGrid(const BundleReader& reader, std::size_t exposures, const Magnification& wanted);

  [[nodiscard]] bool empty() const { return cells_.empty(); }
  /// The cells to a side of the planes' pixels.
  [[nodiscard]] std::size_t zoom() const { return zoom_; }
  [[nodiscard]] std::vector<std::size_t> colours_of(std::size_t channel) const {
    return wanted_.colours_of(channel);
  }
  [[nodiscard]] const Cells& at(std::size_t channel, std::size_t row, std::size_t column) const {
    return cells_[(channel * zoom_ + row) * zoom_ + column];
  }
  /// Coarse: from 0 to 1, as far as the cells can be believed.
  Plane trust;

  void add(std::span<const AlignedBundle> bundles, const Followers& followers,
           const BundleReader& reader, int threads);
  /// The merge has the light of these pixels of each colour, and the cells do not.
  void distrust_round(std::span<const std::vector<FixedPixel>> fixed);
  /// All but `trust`.
  std::vector<Plane*> planes();

 private:
  class Row;

  Magnification wanted_;
  std::size_t zoom_ = 1;
  std::vector<Cells> cells_;
  /// For each of the reader's colours: 0 at the pixels that it fills, and otherwise 1. Or none.
  std::vector<Plane> usable_;
};

}  // namespace qishdr::detail
