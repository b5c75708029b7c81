// The images of an aligned video.
#pragma once

#include <map>

#include "video/pieces.hpp"
#include "video/windows.hpp"

namespace qishdr::detail {

/// It keeps the pieces of the last window. An image depends only on the frames in its reach, so a
/// video can start at any image and give the same results.
class AlignedVideo {
 public:
  explicit AlignedVideo(Windows windows) : windows_(windows) {}

  /// Writes image n. `burst` holds the frames in its reach, and `options.at` is not read. Every
  /// call must have the same sensor and processing.
  std::optional<ExposureConflict> fuse(std::size_t n, const motion::Burst& burst,
                                       const Sensor& sensor, const motion::Layers& out,
                                       motion::Options options, int threads);

 private:
  [[nodiscard]] AlignmentPlan plan(std::size_t piece_frames) const;

  Windows windows_;
  /// By their first frames.
  std::map<std::size_t, Piece> pieces_;
};

}  // namespace qishdr::detail
