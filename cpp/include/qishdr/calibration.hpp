// How each pixel of a real sensor departs from the model.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "qishdr/export.h"
#include "qishdr/views.hpp"

namespace qishdr {

/// A pixel sees the rate gain x flux + dark. Each map may be null.
struct CalibrationMaps {
  /// Electrons per second, in place of the sensor's dark_current.
  ImageView<const float> dark = {};
  /// Relative sensitivity, from 1e-6 to 1e6.
  ImageView<const float> gain = {};
  /// Not 0 where a pixel is to be filled from its neighbours.
  ImageView<const std::uint8_t> bad = {};
  /// Electrons r.m.s., from 0 to 100, in place of the sensor's read_noise.
  ImageView<const float> read_noise = {};
  /// The gain and offset of uint16 samples that were rounded. With `read_noise`, fusion then allows
  /// for the converter's steps, which move each pixel's thresholds off the half electrons.
  std::optional<Analogue> rounded_from = std::nullopt;
};

namespace detail {
struct PixelMaps;
}

/// Checked copies of the maps. Immutable, cheap to copy and safe to share between threads.
class QISHDR_API Calibration {
 public:
  /// `mosaic` is that of the Processing that it will be part of.
  Calibration(Shape shape, const CalibrationMaps& maps, bool mosaic = false);

  /// The farthest, in pixels, that the value of a bad pixel is fetched from.
  [[nodiscard]] std::size_t reach() const;

 private:
  friend struct detail::PixelMaps;
  std::shared_ptr<const detail::PixelMaps> maps_;
};

}  // namespace qishdr
