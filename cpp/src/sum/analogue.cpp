#include "sum/analogue.hpp"

#include <algorithm>
#include <cmath>

#include "model/noise_classes.hpp"
#include "qishdr/accumulator.hpp"
#include "runtime/require.hpp"

namespace qishdr {
namespace {

constexpr double least_gain = 1e-3;
constexpr double most_gain = 1e6;
constexpr double most_offset = 1e6;

/// The first value of the map that is not from `low` to `high`, or null.
const float* find_outside(const float* map, std::size_t size, float low, float high) {
  if (map == nullptr) return nullptr;
  const auto is_outside = [&](float value) { return !((value >= low) & (value <= high)); };
  // Counting is vectorised, which searching is not.
  const bool has_one = std::count_if(map, map + size, is_outside) > 0;
  return has_one ? std::find_if(map, map + size, is_outside) : nullptr;
}

}  // namespace

void validate(const Analogue& analogue) {
  detail::require(analogue.gain >= least_gain && analogue.gain <= most_gain,
                  "gain must be from 0.001 to 1e6 counts per electron, got ", analogue.gain);
  detail::require(analogue.offset >= -most_offset && analogue.offset <= most_offset,
                  "offset must be from -1e6 to 1e6 counts, got ", analogue.offset);
  validate(detail::sensor_of(analogue));
}

namespace detail {

Analogue beside_maps(Analogue analogue) {
  if (analogue.gain_map != nullptr) analogue.gain = 1;
  if (analogue.offset_map != nullptr) analogue.offset = 0;
  return analogue;
}

void validate(const Analogue& analogue, Shape shape) {
  qishdr::validate(beside_maps(analogue));
  if (const float* gain = find_outside(analogue.gain_map, shape.size(), least_gain, most_gain)) {
    qishdr::validate(Analogue{.gain = *gain});
  }
  if (const float* offset =
          find_outside(analogue.offset_map, shape.size(), -most_offset, most_offset)) {
    qishdr::validate(Analogue{.offset = *offset});
  }
  if (analogue.read_noise_map == nullptr) return;
  require(
      analogue.soft_read_noise > 0,
      "only soft counts take a read_noise_map; to round, give the map to the Calibration alone");
  validate_noise_map({analogue.read_noise_map, shape.size()});
}

ConverterSteps steps_of(const FramesView& frames, Shape shape) {
  // Coarser steps leave too few codes to work with, and finer ones cannot be felt.
  constexpr double coarsest = 2;
  constexpr double finest = 512;
  const Analogue analogue = frames.analogue.value_or(Analogue{});
  if (frames.type == SampleType::float32 && !analogue.whole_floats) return {};
  const auto at = [&](std::size_t i) {
    const double offset = analogue.offset_map != nullptr ? analogue.offset_map[i] : analogue.offset;
    return ConverterSteps{analogue.gain_map != nullptr ? analogue.gain_map[i] : analogue.gain,
                          offset - std::floor(offset)};
  };
  const ConverterSteps steps = at(0);
  const bool has_map = analogue.gain_map != nullptr || analogue.offset_map != nullptr;
  for (std::size_t i = 1; has_map && i < shape.size(); ++i) {
    if (at(i) != steps) return {};
  }
  return steps.gain >= coarsest && steps.gain <= finest ? steps : ConverterSteps{};
}

Sensor sensor_of(const Analogue& analogue) {
  return {.max_count = analogue.max_count,
          .read_noise = analogue.soft_read_noise,
          .counting = analogue.soft_read_noise != 0 ? Counting::soft : Counting::rounded};
}

FramesView counted_by(const Sensor& sensor, FramesView frames) {
  const bool is_soft = sensor.counting == Counting::soft;
  require(frames.analogue || !is_soft, "soft counting needs analogue frames, with their gain");
  if (std::optional<Analogue>& analogue = frames.analogue) {
    analogue->max_count =
        is_soft ? sensor.max_count : std::min(analogue->max_count, sensor.max_count);
    analogue->soft_read_noise = is_soft ? sensor.read_noise : 0;
    if (!is_soft) analogue->read_noise_map = nullptr;
  }
  return frames;
}

}  // namespace detail
}  // namespace qishdr
