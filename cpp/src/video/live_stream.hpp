// The frames of a running camera, and which images they are enough for.
#pragma once

#include "motion/frames/loss_watch.hpp"
#include "video/frame_queue.hpp"
#include "video/windows.hpp"

namespace qishdr::detail {

class LiveStream {
 public:
  /// Throws if a window could not give an image, and names a size that works.
  LiveStream(const motion::Cycle& cycle, const Sensor& sensor, const Windows& windows);

  /// As FrameQueue::add.
  void add(std::span<const FramesView> chunks, Shape shape);
  void finish();

  [[nodiscard]] const ExposureCycle& cycle() const { return cycle_; }
  /// The number of frames that were added.
  [[nodiscard]] std::size_t end() const { return frames_.end(); }
  /// The number of the next image, and how many can be made now.
  [[nodiscard]] std::size_t next() const { return next_; }
  [[nodiscard]] std::size_t ready() const;

  /// As FrameQueue::read.
  FramesView read(std::size_t first, std::size_t count);
  /// As LossWatch::find, among the frames that were read.
  std::vector<std::size_t> find_lost() { return watch_.find(); }
  /// Moves on to the next image, which needs no frame before `summed`, and lets old frames go.
  void advance(std::size_t summed);

 private:
  ExposureCycle cycle_;
  Windows windows_;
  FrameQueue frames_;
  LossWatch watch_;
  Shape shape_;
  std::size_t next_ = 0;
  bool is_finished_ = false;
};

}  // namespace qishdr::detail
