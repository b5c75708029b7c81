// Each pixel's own mean count, with which its sums are turned into those of another pixel.
#pragma once

#include <vector>

#include "noise/pattern.hpp"

namespace qishdr::detail {

/// The response of one class. A `place` stands for a theta, and means the same in all classes.
class ClassCurve {
 public:
  explicit ClassCurve(const Sensor& sensor);

  [[nodiscard]] float dark() const { return dark_; }
  /// Where the mean is that far above dark().
  [[nodiscard]] float place_of(float rise) const;
  /// How far a pixel with that excess has risen above its own dark mean.
  [[nodiscard]] float rise(float place, const Excess& excess) const;
  /// Of a frame in dim light.
  [[nodiscard]] const Moments& dim() const { return dim_; }

 private:
  float dark_;
  Moments dim_;
  std::vector<float> rises_;
  /// What each term of an excess adds to the rise.
  std::vector<Excess> shares_;
};

struct PixelCurve {
  [[nodiscard]] float dark() const { return curve->dark() + excess[0]; }
  [[nodiscard]] float rise(float place) const { return curve->rise(place, excess); }
  [[nodiscard]] float place_of(float mean) const { return curve->place_of(mean - dark()); }

  const ClassCurve* curve;
  Excess excess = {};
};

/// The mean of `to`, where one with that `dark` and with that `rise` at `place` has `mean`. It is
/// linear in the mean, and exact both in the dark and at that place.
float translated(float mean, float dark, float rise, const PixelCurve& to, float place);

inline float translated(float mean, const PixelCurve& from, const PixelCurve& to, float place) {
  return translated(mean, from.dark(), from.rise(place), to, place);
}

/// The same for a sum of `frames`, in the unit of the sums.
std::uint32_t translated_sum(std::uint32_t sum, std::uint64_t frames, const Sensor& sensor,
                             const PixelCurve& from, const PixelCurve& to);

/// The nearest sum to that of frames with this mean.
std::uint32_t sum_with_mean(float mean, std::uint64_t frames, const Sensor& sensor);

ByClass<ClassCurve> class_curves(const Sensor& sensor, std::span<const std::uint8_t> classes,
                                 int threads);

/// One for each sample. They point into `curves`.
std::vector<PixelCurve> pixel_curves(const NoisePattern& pattern,
                                     const ByClass<ClassCurve>& curves);

}  // namespace qishdr::detail
