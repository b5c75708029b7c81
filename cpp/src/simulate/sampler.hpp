// Draws frames for a tile of pixels.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "kernels/kernels.hpp"
#include "model/class_counters.hpp"
#include "model/dead_time.hpp"
#include "model/soft_counter.hpp"
#include "qishdr/sensor.hpp"

namespace qishdr::detail {

/// What all pixels of one simulation share.
struct SamplerModel {
  SamplerModel(const Sensor& simulated, Exposure exposure, std::uint64_t seed,
               std::span<const float> noise_map);

  Sensor sensor;
  double seconds;
  std::uint64_t stream;
  /// Empty, or one for each pixel.
  std::span<const float> read_noise;
  std::optional<DeadTime> dead_time;
  std::optional<SoftCounter> soft;
  std::shared_ptr<const ClassCounters> by_class;
  /// For each number of electrons, P(output <= y) for each y below max_count.
  /// Empty when there are too many of either, and photons and noise are drawn one by one.
  std::vector<std::array<double, DrawTile::most_levels>> at_most;
};

class Sampler {
 public:
  /// Takes up to draw_tile pixels; `first` is the index of flux[0] in the image.
  Sampler(const SamplerModel& model, std::span<const double> flux, std::size_t first);

  /// `values` and `sums` hold draw_tile elements.
  void draw(std::uint32_t* values);
  /// The analogue samples that those values would be counted from.
  void draw(float* signals);
  /// Returns the highest value.
  std::uint32_t add(std::size_t frames, std::uint32_t* sums);

 private:
  void set_thresholds(std::size_t pixel);
  template <class Draw>
  auto with_state(std::size_t pixel, const Draw& draw);
  double draw_signal(std::size_t pixel);
  std::uint32_t draw_one(std::size_t pixel);

  const SamplerModel& model_;
  std::size_t first_;
  DrawTile tile_ = {};
  std::array<double, draw_tile> theta_ = {};
};

}  // namespace qishdr::detail
