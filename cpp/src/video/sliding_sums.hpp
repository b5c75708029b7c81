// The sums of a window that slides along a stream.
#pragma once

#include <deque>
#include <vector>

#include "qishdr/accumulator.hpp"
#include "video/windows.hpp"

namespace qishdr::detail {

/// Each frame is summed once, and an image costs a few additions of sums however long its window.
class SlidingSums {
 public:
  /// One for each exposure.
  using Sums = std::vector<Accumulator>;

  explicit SlidingSums(Windows windows) : windows_(windows) {}

  /// Those of window n, from a `burst` that holds its frames. n never falls from call to call, and
  /// frames that were summed before are not read again. After an exception it can be called again.
  Sums window(std::size_t n, const motion::Burst& burst, const Sensor& sensor, int threads);

  /// The first frame that is not yet summed.
  [[nodiscard]] std::size_t end() const { return end_; }

 private:
  /// Frames that enter and leave the window together.
  struct Part {
    std::size_t first;
    Sums sums;
  };

  void drop_before(std::size_t frame);

  Windows windows_;
  /// In time order. Each of the first `folded_` holds the sums from it to the last of those.
  std::deque<Part> parts_;
  std::size_t folded_ = 0;
  /// The sums of the other parts; none if there are none.
  Sums recent_;
  std::size_t end_ = 0;
};

}  // namespace qishdr::detail
