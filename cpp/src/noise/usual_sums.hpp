// The sums that pixels would have had with the usual read noise, for steps that take only one.
#pragma once

#include <span>
#include <vector>

#include "noise/pattern.hpp"

namespace qishdr::detail {

class UsualSums {
 public:
  /// Of all the pixels. `schedule` is that of `counts`.
  UsualSums(const NoisePattern& pattern, std::span<const Rows> counts,
            std::span<const Exposure> schedule, int threads);
  /// Of about `most` good pixels whose noise is near the usual one, from all over the image.
  UsualSums(const NoisePattern& pattern, std::span<const Rows> counts,
            std::span<const Exposure> schedule, const PixelMaps& maps, std::size_t most);

  [[nodiscard]] std::size_t size() const { return sums_[0].size(); }
  /// One for each bracket. There must be some pixels.
  [[nodiscard]] std::vector<Rows> rows() const;

 private:
  std::vector<std::vector<std::uint32_t>> sums_;
};

}  // namespace qishdr::detail
