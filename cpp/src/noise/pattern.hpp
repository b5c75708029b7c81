// A map of read noise, as one sensor sees it.
//
// Each pixel takes the tables of its class. What its own mean count has beyond the class's is
// small, and is kept as an `Excess`. That also holds the effect of a converter's steps on rounding.
#pragma once

#include <array>
#include <memory>
#include <span>
#include <vector>

#include "calibration/pixel_maps.hpp"
#include "model/noise_classes.hpp"
#include "runtime/parallel.hpp"
#include "runtime/recent.hpp"

namespace qishdr::detail {

template <class Value>
using ByClass = std::array<std::shared_ptr<const Value>, noise_classes>;

/// In photons: given 0, 1 and 2 electrons, and given more.
using Excess = std::array<float, excess_terms>;

/// What each term of an Excess is multiplied by, at a theta where the mean has that slope.
std::array<double, excess_terms> excess_shares(double theta, double slope);

/// Pixels of one class that lie near each other.
struct NoiseGroup {
  [[nodiscard]] std::size_t size() const { return places.size(); }
  [[nodiscard]] std::size_t sample(std::size_t i) const { return origin + places[i]; }
  [[nodiscard]] Excess excess_of(std::size_t i) const {
    if (unit != nullptr)
      return {excess[i] * unit[0], excess[i] * unit[1], excess[i] * unit[2], excess[i] * unit[3]};
    return {excess[i], excess[size() + i], excess[2 * size() + i], excess[3 * size() + i]};
  }

  std::size_t number;
  std::size_t origin;
  std::span<const std::uint16_t> places;
  /// As ExcessSpan has them.
  const float* excess = nullptr;
  const float* unit = nullptr;
};

class NoisePattern {
 public:
  static constexpr std::size_t block_size = 1 << 16;

  NoisePattern(const PixelMaps& maps, const Sensor& sensor, int threads);
  /// The groups point into the other members.
  NoisePattern(const NoisePattern&) = delete;
  NoisePattern& operator=(const NoisePattern&) = delete;
  /// The same, kept with the maps. Null if those are null, or have no read noise.
  static std::shared_ptr<const NoisePattern> of(const PixelMaps* maps, const Sensor& sensor,
                                                int threads);

  /// With neither read noise nor dark current.
  [[nodiscard]] const Sensor& sensor() const { return sensor_; }
  [[nodiscard]] std::size_t size() const { return classes_.size(); }
  [[nodiscard]] std::size_t class_at(std::size_t sample) const { return classes_[sample]; }
  /// The median class.
  [[nodiscard]] std::size_t usual() const { return usual_; }
  /// Whether a class is so near the usual one that its pixels can stand in for those of that.
  [[nodiscard]] bool is_usual(std::size_t number) const {
    return number + 2 >= usual_ && number <= usual_ + 2;
  }
  /// The classes that have pixels.
  [[nodiscard]] std::span<const std::uint8_t> present() const { return present_; }
  /// The groups of each block of samples.
  [[nodiscard]] const std::vector<std::vector<NoiseGroup>>& blocks() const { return blocks_; }

 private:
  void group(std::size_t block);
  void find_soft_excess(const PixelMaps& maps, int threads);
  void find_rounded_excess(const PixelMaps& maps, int threads);

  Sensor sensor_;
  std::vector<std::uint8_t> classes_;
  std::vector<std::uint8_t> present_;
  std::size_t usual_ = 0;
  std::vector<std::uint16_t> places_;
  std::vector<float> excess_;
  ByClass<Excess> units_;
  std::vector<std::vector<NoiseGroup>> blocks_;
};

/// make(class) for each of these classes. They are kept for the last few keys.
template <class Value, class Key, class Make>
ByClass<Value> by_class(const Key& key, std::span<const std::uint8_t> classes, int threads,
                        const Make& make) {
  struct Kept {
    mutable ByClass<Value> values;
  };
  const auto kept = recent<Kept>(key, [] { return std::make_shared<const Kept>(); }, 3);
  ByClass<Value> values;
  std::vector<std::size_t> lacking;
  {
    const std::lock_guard lock(cache_mutex());
    for (const std::size_t number : classes) {
      values[number] = kept->values[number];
      if (!values[number]) lacking.push_back(number);
    }
  }
  if (lacking.empty()) return values;
  parallel_for(lacking.size(), threads, [&](std::size_t n) {
    values[lacking[n]] = make(lacking[n]);
    const std::lock_guard lock(cache_mutex());
    kept->values[lacking[n]] = values[lacking[n]];
  });
  return values;
}

}  // namespace qishdr::detail
