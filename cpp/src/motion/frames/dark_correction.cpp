#include "motion/frames/dark_correction.hpp"

#include <algorithm>

namespace qishdr::detail {
namespace {

/// A pixel is blinded if it has less than this share of the usual room for light.
constexpr double least_room = 0.1;

}  // namespace

DarkCorrection::DarkCorrection(const Sensor& sensor, const PixelMaps& maps, Shape shape,
                               double usual_rate, double seconds)
    : shape_(shape), curve_(sensor, seconds), max_count_(curve_.top()) {
  const double usual_room = max_count_ - curve_.mean_at(usual_rate * seconds);
  std::vector<std::uint8_t> blinded;
  for (const float dark : maps.dark) {
    const double room = std::max(max_count_ - curve_.mean_at(dark * seconds), 1e-30);
    const bool is_blinded = room < least_room * usual_room;
    blinded.push_back(is_blinded ? 1 : 0);
    const double scale = is_blinded ? 1 : usual_room / room;
    const double excess = is_blinded ? 0 : std::min((dark - usual_rate) * seconds, 1e9);
    changes_.push_back(static_cast<float>(max_count_ == 1 ? scale : excess));
    noise_.push_back(static_cast<float>(max_count_ == 1 ? scale - 1 : excess));
  }
  // Each colour needs a pixel to fill the others from, so the corner's keep their own counts.
  const std::size_t period = maps.mosaic ? 2 : 1;
  for (std::size_t y = 0; y < period; ++y) {
    std::fill_n(&blinded[y * shape.row_size()], period * shape.channels, 0);
  }
  blinded_ = BadPixels(blinded, shape, period);
}

void DarkCorrection::apply(std::span<float> sums, float frames) const {
  const auto full = static_cast<float>(max_count_ * frames);
  for (std::size_t i = 0; i < sums.size(); ++i) {
    if (max_count_ == 1) {
      // Dark counts use up the same share of the misses at any light.
      sums[i] = full - changes_[i] * (full - sums[i]);
    } else if (changes_[i] != 0 && sums[i] < full) {
      sums[i] = frames *
                static_cast<float>(curve_.mean_at(curve_.theta_at(sums[i] / frames) - changes_[i]));
    }
  }
  blinded_.fill_mean(Rows("sums", ImageView<float>{sums.data()}, shape_), 1);
}

}  // namespace qishdr::detail
