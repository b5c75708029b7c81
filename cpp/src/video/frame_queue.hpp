// Copies of the frames of a running camera.
#pragma once

#include <cstdint>
#include <deque>
#include <vector>

#include "qishdr/sensor.hpp"
#include "qishdr/views.hpp"

namespace qishdr::detail {

/// Frames are numbered from the start of the stream. Analogue ones are stored as counts.
class FrameQueue {
 public:
  FrameQueue(Shape shape, const Sensor& sensor) : shape_(shape), sensor_(sensor) {}

  /// The number of frames that were ever added.
  [[nodiscard]] std::size_t end() const { return end_; }
  /// Adds all the frames or none, and refuses values that the sensor cannot give.
  void add(const FramesView& frames, int threads);
  /// From 1 to `count` frames. They stay valid until the queue changes.
  [[nodiscard]] FramesView read(std::size_t first, std::size_t count) const;
  void drop_before(std::size_t frame);

 private:
  /// Frames with no gaps. Small chunks share a block, which keeps their sums fast.
  struct Block {
    std::size_t first;
    std::size_t frames;
    SampleType type;
    std::vector<std::uint8_t> bytes;
  };

  [[nodiscard]] Block copied(const FramesView& frames) const;
  [[nodiscard]] Block counted(FramesView frames, int threads) const;
  void check_values(const Block& block) const;

  Shape shape_;
  Sensor sensor_;
  std::deque<Block> blocks_;
  std::size_t end_ = 0;
};

}  // namespace qishdr::detail
