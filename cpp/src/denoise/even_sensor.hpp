// A tile as an even sensor would have seen it, so that one transform stabilises every pixel.
#pragma once

#include "calibration/pixel_maps.hpp"
#include "denoise/tiles.hpp"
#include "tables/fusion_tables.hpp"

namespace qishdr::detail {

/// The standard deviation of a sample's fused rate. It is null if all have the same read noise.
using OwnSigma = std::function<float(std::size_t sample, float rate)>;

/// The even sensor keeps the slow changes of the gain, such as vignetting, because the noise
/// follows those. It has the tile's median dark rate.
class EvenSensor {
 public:
  /// `maps` may be null. `dark` is the sensor's dark current.
  EvenSensor(const Tile& tile, const PixelMaps* maps, float dark, int threads);

  /// Turns flux into the even sensor's rate. A pixel that is noisier than the even sensor's would
  /// be is drawn towards its neighbours until it is not, or it would pass for a star.
  void to_rates(Planes& image, const FusionTables& tables, const OwnSigma& own_sigma);

  [[nodiscard]] float flux(std::size_t place, float rate) const {
    return (rate - dark_) / gain(place);
  }
  [[nodiscard]] float rate(std::size_t place, float flux) const {
    return flux * gain(place) + dark_;
  }

  /// The even sensor's rate where a pixel itself saw `seen`.
  [[nodiscard]] float rate_for(std::size_t place, std::size_t sample, float seen) const {
    return rate(place, (seen - maps_->dark_at(sample, sensor_dark_)) / maps_->gain_at(sample));
  }

  /// After to_rates(): whether the pixel is bad, or was drawn towards its neighbours.
  [[nodiscard]] bool replaced(std::size_t place) const { return replaced_[place] != 0; }

 private:
  [[nodiscard]] float gain(std::size_t place) const {
    return gain_.values.empty() ? 1 : gain_.values[place];
  }

  const Tile& tile_;
  const PixelMaps* maps_;
  float sensor_dark_;
  float dark_;
  int threads_;
  Planes gain_;
  std::vector<std::uint8_t> replaced_;
};

}  // namespace qishdr::detail
