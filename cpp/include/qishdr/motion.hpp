// Fuses the frames of a scene that moves.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>

#include "qishdr/colour.hpp"
#include "qishdr/export.h"
#include "qishdr/fusion.hpp"
#include "qishdr/processing.hpp"
#include "qishdr/sensor.hpp"
#include "qishdr/views.hpp"

namespace qishdr::motion {

/// Gives from 1 to `count` frames, starting with frame `first`. They must stay valid until the next
/// call. It is called on the thread that called fuse, more than once for a frame, and may throw.
using FrameReader = std::function<FramesView(std::size_t first, std::size_t count)>;

/// In place of an exposure's index, it leaves a frame out.
inline constexpr std::uint8_t unlit = 255;

/// Frames in time order. Analogue ones are counted as the sensor counts.
struct Burst {
  Shape shape;
  FrameReader read;
  /// The exposures in use. `frames` is 1, unless each stored frame is a sum of that many.
  std::span<const Exposure> exposures;
  /// For each frame, its index into `exposures`, or `unlit`.
  std::span<const std::uint8_t> exposure_of;
  /// The middle of each frame in time, rising, in any unit. Empty if they are evenly spaced.
  std::span<const double> times = {};
  /// The number by which messages call the first frame.
  std::size_t first_number = 0;
};

/// A reader of frames that are all in memory.
QISHDR_API FrameReader reader_of(const FramesView& frames, Shape shape);

struct Options {
  /// The frame whose instant is shown; by default, the middle one. If that is unlit, the nearest
  /// other is shown.
  std::optional<std::size_t> at = std::nullopt;
  /// Method::mle or Method::snr.
  Method method = Method::mle;
  bool clip = true;
  /// Denoise::brackets does not apply.
  Processing processing = {};
  /// Is told, on the thread that called fuse, the share of the work that is done.
  std::function<void(double)> progress = nullptr;
  /// Is called on that thread if motion could not be followed in a good part of the image, with
  /// that part's share. The image rests on few frames there.
  std::function<void(double)> motion_warning = nullptr;
  /// Is called on that thread, if the exposures take turns, with each frame before which the camera
  /// seems to have lost one. The exposures are out of step from there, so the image is wrong.
  std::function<void(std::size_t)> loss_warning = nullptr;
  /// From 1 to 4, it makes the image that many times as high and as wide as the frames, with the
  /// detail that the motion shows between their pixels. Flux stays per pixel of the sensor. A
  /// mosaic then needs `bayer`, and gives red, green and blue.
  std::size_t scale = 0;
  std::optional<Bayer> bayer = std::nullopt;
  /// Is called on that thread if most of the view moved too little for `scale`, with that part's
  /// share. The image is only enlarged there.
  std::function<void(double)> still_warning = nullptr;
};

/// Where to write. Each image has the burst's shape, unless Options::scale gives it another. All
/// but `flux` may be null.
struct Layers {
  ImageView<float> flux;
  /// The standard deviation of `flux`, before any denoising.
  ImageView<float> sigma = {};
  /// The share of the frames that each pixel used.
  ImageView<float> coverage = {};
  /// 1 where a pixel is full in all the frames that it used; otherwise 0.
  ImageView<std::uint8_t> saturated = {};
  /// Each exposure's share in the flux. Empty, or one image for each exposure.
  std::span<const ImageView<float>> weights = {};
};

/// The scene at one instant, from all the frames that can be aligned with it. As
/// Fusion::find_conflict does, it returns two exposures whose brightness contradicts their times.
QISHDR_API std::optional<ExposureConflict> fuse(const Burst& burst, const Sensor& sensor,
                                                const Layers& out, const Options& options = {},
                                                int threads = 0);

}  // namespace qishdr::motion
