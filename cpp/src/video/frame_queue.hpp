// Copies of the frames of a running camera.
#pragma once

#include <cstdint>
#include <deque>
#include <span>
#include <vector>

#include "qishdr/sensor.hpp"
#include "qishdr/views.hpp"
#include "sum/analogue.hpp"

namespace qishdr::detail {

/// Frames are numbered from the start of the stream.
class FrameQueue {
 public:
  explicit FrameQueue(const Sensor& sensor) : sensor_(sensor) {}

  /// The number of frames that were ever added.
  [[nodiscard]] std::size_t end() const { return end_; }
  /// Adds all the frames or none, and refuses values that the sensor cannot give. Their shape must
  /// be that of any earlier ones.
  void add(std::span<const FramesView> chunks, Shape shape);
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
    /// Its pointers are not kept, since the block has its own copies of the maps.
    std::optional<Analogue> analogue = std::nullopt;
    std::array<std::vector<float>, analogue_maps.size()> maps = {};

    [[nodiscard]] bool is_like(const Block& other) const;
  };

  [[nodiscard]] Block copied(const FramesView& frames) const;
  void check_values(const Block& block) const;

  Shape shape_;
  Sensor sensor_;
  std::deque<Block> blocks_;
  std::size_t end_ = 0;
};

}  // namespace qishdr::detail
