#include "even_sensor.hpp"

#include <algorithm>

namespace qishdr::detail {
namespace {

/// Replaces each value by the sum over a square round it, cut off at the edges.
void box_sum(Planes& planes, std::size_t radius) {
  std::vector<double> totals;
  const auto along = [&](float* line, std::size_t size, std::size_t stride) {
    totals.assign(size + 1, 0);
    for (std::size_t i = 0; i < size; ++i) totals[i + 1] = totals[i] + line[i * stride];
    for (std::size_t i = 0; i < size; ++i) {
      line[i * stride] = static_cast<float>(totals[std::min(i + radius + 1, size)] -
                                            totals[i - std::min(i, radius)]);
    }
  };
  for (std::size_t c = 0; c < planes.channels; ++c) {
    for (std::size_t y = 0; y < planes.height; ++y) along(planes.row(c, y), planes.width, 1);
    for (std::size_t x = 0; x < planes.width; ++x)
      along(planes.row(c, 0) + x, planes.height, planes.width);
  }
}

/// The mean of the eight places round one, as far as the plane has them.
float surroundings(const Planes& planes, std::size_t place) {
  const std::size_t x = place % planes.width;
  const std::size_t y = place / planes.width % planes.height;
  const float* plane = &planes.values[place - y * planes.width - x];
  float total = 0;
  float count = 0;
  for (std::size_t row = y - (y > 0 ? 1 : 0); row < std::min(y + 2, planes.height); ++row) {
    for (std::size_t column = x - (x > 0 ? 1 : 0); column < std::min(x + 2, planes.width);
         ++column) {
      if (row == y && column == x) continue;
      total += plane[row * planes.width + column];
      ++count;
    }
  }
  return count > 0 ? total / count : planes.values[place];
}

}  // namespace

EvenSensor::EvenSensor(const Tile& tile, const PixelMaps* maps, float dark, int threads)
    : tile_(tile), maps_(maps), sensor_dark_(dark), dark_(dark), threads_(threads) {
  if (maps == nullptr) return;
  if (!maps->dark.empty()) {
    std::vector<float> rates = tile.planes().values;
    tile.for_each(threads,
                  [&](std::size_t i, std::size_t sample) { rates[i] = maps->dark[sample]; });
    const auto middle = rates.begin() + static_cast<std::ptrdiff_t>(rates.size() / 2);
    std::nth_element(rates.begin(), middle, rates.end());
    dark_ = *middle;
  }
  if (!maps->gain.empty()) {
    gain_ = tile.planes();
    Planes weights = tile.planes();
    tile.for_each(threads, [&](std::size_t i, std::size_t sample) {
      weights.values[i] = maps->is_bad(sample) ? 1e-3F : 1;
      gain_.values[i] = weights.values[i] * maps->gain[sample];
    });
    box_sum(gain_, block_side);
    box_sum(weights, block_side);
    for (std::size_t i = 0; i < weights.values.size(); ++i)
      gain_.values[i] = std::max(gain_.values[i] / weights.values[i], 1e-6F);
  }
}

void EvenSensor::to_rates(Planes& flux, const WeightTable& noise) {
  if (maps_ != nullptr) {
    const Planes before = flux;
    replaced_.resize(flux.values.size());
    tile_.for_each(threads_, [&](std::size_t i, std::size_t sample) {
      const float around = surroundings(before, i);
      const float own_gain = maps_->gain_at(sample);
      const float own =
          noise.sigma(around * own_gain + maps_->dark_at(sample, sensor_dark_)) / own_gain;
      const float trust = noise.sigma(rate(i, around)) / gain(i) / own;
      const bool noisy = trust < 0.8F && !maps_->is_bad(sample);
      if (noisy) flux.values[i] = around + trust * (flux.values[i] - around);
      replaced_[i] = noisy || maps_->is_bad(sample) ? 1 : 0;
    });
  }
  for (std::size_t i = 0; i < flux.values.size(); ++i) flux.values[i] = rate(i, flux.values[i]);
}

}  // namespace qishdr::detail
