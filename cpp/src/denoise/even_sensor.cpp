#include "denoise/even_sensor.hpp"

#include <algorithm>

namespace qishdr::detail {
namespace {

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
    std::vector<float> rates(tile.colours() * tile.height * tile.width);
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
    box_mean(gain_, block_side, threads);
    box_mean(weights, block_side, threads);
    for (std::size_t i = 0; i < weights.values.size(); ++i)
      gain_.values[i] = std::max(gain_.values[i] / weights.values[i], 1e-6F);
  }
}

void EvenSensor::to_rates(Planes& image, const FusionTables& tables, const OwnSigma& own_sigma) {
  for (std::size_t i = 0; i < image.values.size(); ++i) image.values[i] = rate(i, image.values[i]);
  if (maps_ == nullptr) return;
  const WeightTable& noise = *tables.weights;
  // Extreme maps give values that would swamp every block that they fall in.
  const float ceiling = tables.lookup.cells.ceiling;
  const float floor = -std::min(8 * noise.sigma(0), ceiling);
  for (float& value : image.values) value = std::clamp(value, floor, 2 * ceiling);
  const Planes before = image;
  replaced_.resize(image.values.size());
  tile_.for_each(threads_, [&](std::size_t i, std::size_t sample) {
    const float around = surroundings(before, i);
    const float own_gain = maps_->gain_at(sample);
    const float own_dark = maps_->dark_at(sample, sensor_dark_);
    const float own_rate = flux(i, around) * own_gain + own_dark;
    const float own = (own_sigma ? own_sigma(sample, own_rate) : noise.sigma(own_rate)) / own_gain;
    const float trust = own_dark < ceiling ? noise.sigma(around) / gain(i) / own : 0;
    const bool noisy = trust < 0.8F && !maps_->is_bad(sample);
    if (noisy) image.values[i] = around + trust * (image.values[i] - around);
    replaced_[i] = noisy || maps_->is_bad(sample) ? 1 : 0;
  });
}

}  // namespace qishdr::detail
