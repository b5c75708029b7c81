// Turns the frames of a running camera into a film of HDR images.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>

#include "qishdr/export.h"
#include "qishdr/motion.hpp"

namespace qishdr::motion {

/// From the first frame on, the exposures take turns.
struct Cycle {
  /// The time of one frame of each.
  std::span<const double> seconds;
  /// The number of frames in a row that have the same exposure.
  std::size_t run_length = 1;
  /// The time that each frame takes besides its exposure. Unset if frames are evenly spaced.
  std::optional<double> readout = std::nullopt;
};

struct VideoOptions {
  /// Image n shows frame n x every + every / 2.
  std::size_t every = 0;
  /// The number of frames round that one from which it is made; by default, `every`.
  std::optional<std::size_t> window = std::nullopt;
  /// False gives what Fusion gives for the sums of the window.
  bool align = true;
  /// By default Method::mle, or Method::snr without alignment.
  std::optional<Method> method = std::nullopt;
  bool clip = true;
  Processing processing = {};
  /// As in Options. Live::next calls it for each image that it applies to.
  std::function<void(double)> motion_warning = nullptr;
  /// Live::next calls it with a frame before which the camera seems to have lost some. From there
  /// on the exposures are out of step, and the images are wrong.
  std::function<void(std::size_t)> loss_warning = nullptr;
  /// As in Options. A scale needs `align`.
  std::size_t scale = 0;
  std::optional<Bayer> bayer = std::nullopt;
  std::function<void(double)> still_warning = nullptr;
};

/// Chunks of any size go in, and the images do not depend on those sizes. It holds a copy of the
/// frames that it still needs. Use a Live from one thread at a time.
class QISHDR_API Live {
 public:
  /// Throws if a window could lack one of the exposures, and names a size that works.
  Live(Shape shape, const Cycle& cycle, const Sensor& sensor, const VideoOptions& options);
  Live(Live&& other) noexcept;
  Live& operator=(Live&& other) noexcept;
  ~Live();

  /// Copies the next frames. If it throws, it has taken none of them.
  void add(const FramesView& frames);
  /// Says that no frames will follow, which makes the last images ready. Their windows are cut
  /// short.
  void finish();

  /// The number of images that next() can give now.
  [[nodiscard]] std::size_t ready() const;
  /// Makes the next image, and returns the frame that it shows. If it throws, as on an
  /// interruption, it can be called again. `out.weights` has an image for each different exposure,
  /// or none.
  std::size_t next(const Layers& out, int threads = 0);

  /// An image is ready once this many frames have followed the one that it shows.
  [[nodiscard]] std::size_t delay() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace qishdr::motion
