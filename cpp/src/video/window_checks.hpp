// Checks that every window of a video can give an image.
#pragma once

#include <optional>
#include <span>

#include "motion/frames/cycle.hpp"
#include "video/windows.hpp"

namespace qishdr::detail {

struct WindowFault {
  /// The first window that cannot.
  FrameRange window;
  /// The exposure that it lacks; none if it is too short to align.
  std::optional<std::size_t> exposure;
  /// The least size with which every window can.
  std::size_t works = 0;
};

/// For a stream of `length` frames, which must be enough for one image. `exposure_of` has each
/// one's index among `exposures`; it is not read if there is only one.
std::optional<WindowFault> find_fault(const Windows& windows, std::size_t length,
                                      std::size_t exposures,
                                      std::span<const std::uint8_t> exposure_of);

/// For a running camera, wherever its stream ends.
std::optional<WindowFault> find_fault(const Windows& windows, const ExposureCycle& cycle);

}  // namespace qishdr::detail
