// The images of a video without alignment.
#pragma once

#include <deque>
#include <vector>

#include "qishdr/accumulator.hpp"
#include "qishdr/fusion.hpp"
#include "video/windows.hpp"

namespace qishdr::detail {

/// Each frame is summed once. The window's sums gain the frames that enter, and lose those that
/// leave.
class SummedVideo {
 public:
  explicit SummedVideo(Windows windows) : windows_(windows) {}

  /// Writes image n, from a `burst` that holds its window. n never falls from call to call, and
  /// frames that were summed before are not read again.
  void fuse(std::size_t n, const motion::Burst& burst, const Sensor& sensor,
            const FusionOptions& options, const Processing& processing, const motion::Layers& out,
            int threads);

  /// The first frame that is not yet summed.
  [[nodiscard]] std::size_t end() const { return end_; }

 private:
  /// Frames that enter and leave the window together, with an accumulator for each exposure.
  struct Stretch {
    FrameRange frames;
    std::vector<Accumulator> sums;
  };

  void move_to(std::size_t n, const motion::Burst& burst, int threads);
  void count(const Stretch& stretch, bool enters);

  Windows windows_;
  std::deque<Stretch> stretches_;
  std::vector<std::vector<std::uint32_t>> totals_;
  std::size_t end_ = 0;
};

}  // namespace qishdr::detail
