// Reads a slice's frames again, and warps them in bundles that are short enough to be sharp.
#pragma once

#include <array>

#include "motion/merge/fine_grid.hpp"
#include "motion/track/slice.hpp"

namespace qishdr::detail {

class FrameMerger {
 public:
  /// Unless `grid` is empty, all the frames go there too.
  FrameMerger(BundleReader& reader, const Timeline& timeline, FineGrid& grid, int threads)
      : reader_(reader), timeline_(timeline), grid_(grid), threads_(threads) {}

  /// Adds ranges of frames, which lie in order in slice n of the chain, to a fine merge.
  void add(const Chain& chain, std::size_t n, std::span<const FrameRange> frames,
           const Followers& followers, Merge& merge);

 private:
  BundleReader& reader_;
  const Timeline& timeline_;
  FineGrid& grid_;
  int threads_;
  std::array<Bundle, 8> bundles_;
};

}  // namespace qishdr::detail
