#include "qishdr/simulate.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>
#include <type_traits>

#include "model/noise_classes.hpp"
#include "runtime/parallel.hpp"
#include "runtime/require.hpp"
#include "runtime/strides.hpp"
#include "simulate/sampler.hpp"

namespace qishdr {

using namespace detail;

namespace {

using SimulatedTile = std::array<std::uint32_t, draw_tile>;

SamplerModel checked_model(const Sensor& sensor, std::span<const double> flux, Exposure exposure,
                           std::uint64_t seed, std::span<const float> read_noise) {
  validate(sensor, exposure);
  require(!flux.empty(), "flux has no pixels");
  for (const double value : flux) {
    require(value >= 0 && std::isfinite(value), "flux must be finite and not negative, got ",
            value);
  }
  if (!read_noise.empty()) {
    require(read_noise.size() == flux.size(), "flux has ", flux.size(),
            " elements, but read_noise has ", read_noise.size());
    validate_noise_map(read_noise);
    validate_with_noise_map(sensor);
  }
  return {sensor, exposure, seed, read_noise};
}

void require_size(std::size_t found, std::size_t frame_size, std::uint64_t frames) {
  require(found % frames == 0 && found / frames == frame_size, "the output has ", found,
          " elements, but needs ", frames, " x ", frame_size);
}

template <class Sample>
void simulate_frames(const Sensor& sensor, std::span<const double> flux, Exposure exposure,
                     std::uint64_t seed, std::span<Sample> frames, int threads,
                     std::span<const float> read_noise) {
  const SamplerModel model = checked_model(sensor, flux, exposure, seed, read_noise);
  constexpr bool is_analogue = std::is_floating_point_v<Sample>;
  require(is_analogue == (sensor.counting == Counting::soft),
          "a sensor gives frames of floats if it has soft counting, and otherwise whole numbers");
  require(static_cast<Sample>(sensor.max_count) == static_cast<double>(sensor.max_count),
          "max_count ", sensor.max_count, " needs 16-bit frames");
  require_size(frames.size(), flux.size(), exposure.frames);
  parallel_ranges(flux.size(), draw_tile, threads, [&](std::size_t begin, std::size_t end) {
    Sampler sampler(model, flux.subspan(begin, end - begin), begin);
    std::array<std::conditional_t<is_analogue, float, std::uint32_t>, draw_tile> values;
    for (std::size_t frame = 0; frame < exposure.frames; ++frame) {
      if (frame % 256 == 255 && stop_requested()) return;
      sampler.draw(values.data());
      std::transform(values.data(), values.data() + (end - begin),
                     &frames[frame * flux.size() + begin],
                     [](auto value) { return static_cast<Sample>(value); });
    }
  });
}

/// Packs `pixels` interleaved pixels into one byte per eight pixels and channel.
void pack(const std::uint32_t* values, std::size_t pixels, std::size_t channels,
          std::uint8_t* bytes) {
  for (std::size_t x = 0; x < pixels; x += 8) {
    for (std::size_t channel = 0; channel < channels; ++channel) {
      std::uint32_t byte = 0;
      for (std::size_t bit = 0; bit < 8; ++bit) {
        byte |= values[(x + bit) * channels + channel] << (7 - bit);
      }
      *bytes++ = static_cast<std::uint8_t>(byte);
    }
  }
}

}  // namespace

void simulate(const Sensor& sensor, std::span<const double> flux, Exposure exposure,
              std::uint64_t seed, std::span<std::uint8_t> frames, int threads,
              std::span<const float> read_noise) {
  simulate_frames(sensor, flux, exposure, seed, frames, threads, read_noise);
}

void simulate(const Sensor& sensor, std::span<const double> flux, Exposure exposure,
              std::uint64_t seed, std::span<std::uint16_t> frames, int threads,
              std::span<const float> read_noise) {
  simulate_frames(sensor, flux, exposure, seed, frames, threads, read_noise);
}

void simulate(const Sensor& sensor, std::span<const double> flux, Exposure exposure,
              std::uint64_t seed, std::span<float> frames, int threads,
              std::span<const float> read_noise) {
  simulate_frames(sensor, flux, exposure, seed, frames, threads, read_noise);
}

void simulate_packed(const Sensor& sensor, std::span<const double> flux, Shape shape,
                     Exposure exposure, std::uint64_t seed, std::span<std::uint8_t> frames,
                     int threads, std::span<const float> read_noise) {
  const SamplerModel model = checked_model(sensor, flux, exposure, seed, read_noise);
  detail::validate(shape);
  require(flux.size() == shape.size(), "flux has ", flux.size(), " elements, but the shape has ",
          shape.size());
  require(sensor.max_count == 1, "packed frames need a 1-bit sensor, but max_count is ",
          sensor.max_count);
  require(shape.channels <= draw_tile / 8, "packed frames take at most ", draw_tile / 8,
          " channels, got ", shape.channels);
  const std::size_t row_bytes = (shape.width + 7) / 8 * shape.channels;
  require_size(frames.size(), row_bytes * shape.height, exposure.frames);

  const std::size_t span = draw_tile / 8 / shape.channels * 8;
  const std::size_t per_row = (shape.width + span - 1) / span;
  parallel_for(shape.height * per_row, threads, [&](std::size_t task) {
    const std::size_t row = task / per_row;
    const std::size_t x = task % per_row * span;
    const std::size_t pixels = std::min(span, shape.width - x);
    const std::size_t first = (row * shape.width + x) * shape.channels;
    Sampler sampler(model, flux.subspan(first, pixels * shape.channels), first);
    SimulatedTile values = {};
    for (std::size_t frame = 0; frame < exposure.frames; ++frame) {
      if (frame % 256 == 255 && stop_requested()) return;
      sampler.draw(values.data());
      pack(values.data(), pixels, shape.channels,
           &frames[(frame * shape.height + row) * row_bytes + x / 8 * shape.channels]);
    }
  });
}

std::uint32_t simulate_sum(const Sensor& sensor, std::span<const double> flux, Exposure exposure,
                           std::uint64_t seed, std::span<std::uint32_t> counts, int threads,
                           std::span<const float> read_noise) {
  const SamplerModel model = checked_model(sensor, flux, exposure, seed, read_noise);
  require_size(counts.size(), flux.size(), 1);
  std::mutex peak_lock;
  std::uint32_t peak = 0;
  parallel_ranges(flux.size(), draw_tile, threads, [&](std::size_t begin, std::size_t end) {
    constexpr std::uint64_t batch = 1024;
    Sampler sampler(model, flux.subspan(begin, end - begin), begin);
    SimulatedTile sums = {};
    std::uint32_t highest = 0;
    for (std::uint64_t done = 0; done < exposure.frames && !stop_requested(); done += batch) {
      highest =
          std::max(highest, sampler.add(std::min(batch, exposure.frames - done), sums.data()));
    }
    std::copy_n(sums.begin(), end - begin, &counts[begin]);
    const std::lock_guard lock(peak_lock);
    peak = std::max(peak, highest);
  });
  return peak;
}

}  // namespace qishdr
