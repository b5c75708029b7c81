// Binned sums of jots that each have their own read noise.
#pragma once

#include "noise/curves.hpp"

namespace qishdr::detail {

/// A block stands for one pixel that is as noisy as its jots are together.
class BinnedNoise {
 public:
  /// `jots` has a row for each block, and a map of read noise.
  BinnedNoise(const Processing& jots, Shape shape, const Sensor& sensor, int threads);

  /// That of each block's pixel.
  [[nodiscard]] const std::vector<float>& read_noise() const { return noise_; }
  /// Turns the sums of the blocks into those of their pixels. `frames` counts every jot's.
  void translate(std::span<std::uint32_t> sums, std::uint64_t frames, int threads) const;

 private:
  [[nodiscard]] std::span<const PixelCurve> jots_of(std::size_t block) const {
    return std::span(jots_).subspan(block * members_, members_);
  }

  Sensor sensor_;
  std::size_t members_;
  ByClass<ClassCurve> curves_;
  std::vector<PixelCurve> jots_;
  std::vector<PixelCurve> blocks_;
  std::vector<float> noise_;
};

}  // namespace qishdr::detail
