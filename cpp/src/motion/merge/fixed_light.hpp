// Sets a burst's fixed pixels aside, and puts their light back; see fixed_pixels.hpp.
#pragma once

#include <vector>

#include "motion/merge/footage.hpp"

namespace qishdr::detail {

class FixedLight {
 public:
  FixedLight() = default;
  /// From now on, the footage's reader fills those pixels.
  FixedLight(Footage& footage, int threads);

  /// `share` of the merge's frames come from this burst.
  void put_back(Merge& merge, const Responses& responses, float share = 1) const;

 private:
  /// What a frame has at one pixel of one of a merge's sums, beyond what it was filled with.
  struct Excess {
    std::size_t plane;
    FixedPixel pixel;
    float counts;
  };
  std::vector<Excess> excesses_;
};

}  // namespace qishdr::detail
