#include "qishdr/calibration.hpp"

#include <algorithm>

#include "calibration/pixel_maps.hpp"
#include "qishdr/sensor.hpp"
#include "runtime/require.hpp"

namespace qishdr {

using namespace detail;

namespace {

template <class T>
std::vector<T> dense_copy(const char* name, ImageView<const T> view, Shape shape) {
  if (view.data == nullptr) return {};
  const Rows rows(name, view, shape);
  std::vector<T> values(shape.size());
  for (std::size_t i = 0; i < values.size(); i += shape.row_size()) {
    std::copy_n(rows.at<const T>(i), shape.row_size(), &values[i]);
  }
  return values;
}

void require_range(const char* name, const std::vector<float>& values, Shape shape, float low,
                   float high, const char* advice) {
  const auto found = std::find_if_not(values.begin(), values.end(),
                                      [&](float value) { return value >= low && value <= high; });
  if (found == values.end()) return;
  const auto pixel = static_cast<std::size_t>(found - values.begin()) / shape.channels;
  refuse(name, " must be from ", low, " to ", high, ", but is ", *found, " at row ",
         pixel / shape.width, ", column ", pixel % shape.width, "; ", advice);
}

}  // namespace

Calibration::Calibration(Shape shape, const CalibrationMaps& maps, bool mosaic) {
  detail::validate(shape);
  if (mosaic) validate_mosaic(shape);
  PixelMaps found = {shape,
                     mosaic,
                     dense_copy("dark", maps.dark, shape),
                     dense_copy("gain", maps.gain, shape),
                     dense_copy("bad", maps.bad, shape),
                     {}};
  require_range("dark", found.dark, shape, 0, 1e30F,
                "set it to 0 there, and mark the pixel bad if its rate is unknown");
  require_range("gain", found.gain, shape, 1e-6F, 1e6F,
                "give a dead pixel a gain of 1 and mark it bad");
  found.read_noise = dense_copy("read_noise", maps.read_noise, shape);
  require_range("read_noise", found.read_noise, shape, 0, limits::read_noise,
                "give it in electrons, and mark a pixel bad if its noise is unknown");
  if (maps.rounded_from && !found.read_noise.empty()) {
    const Analogue& given = *maps.rounded_from;
    found.rounded_from = {given.gain, given.offset,
                          dense_copy<float>("the map of gain", {given.gain_map}, shape),
                          dense_copy<float>("the map of offset", {given.offset_map}, shape)};
  }
  found.bad_pixels = BadPixels(found.bad, shape, mosaic ? 2 : 1);
  maps_ = std::make_shared<const PixelMaps>(std::move(found));
}

std::size_t Calibration::reach() const { return maps_->bad_pixels.reach(); }

const PixelMaps* PixelMaps::of(const Processing& processing, Shape image) {
  if (!processing.calibration) return nullptr;
  const PixelMaps& maps = *processing.calibration->maps_;
  require(maps.shape == image, "the calibration is for ", maps.shape.height, " x ",
          maps.shape.width, " x ", maps.shape.channels, " samples, but the image has ",
          image.height, " x ", image.width, " x ", image.channels);
  require(maps.mosaic == processing.mosaic,
          "the calibration and the processing disagree on whether the image is a mosaic");
  return &maps;
}

}  // namespace qishdr
