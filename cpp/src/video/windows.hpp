// Which frames each image of a video draws on.
#pragma once

#include <cstddef>
#include <limits>

#include "motion/frames/timeline.hpp"

namespace qishdr::detail {

/// Image n belongs to piece n of the stream, which is the `every` frames from n x every on.
class Windows {
 public:
  /// The length of a stream that has not ended.
  static constexpr std::size_t endless = std::numeric_limits<std::size_t>::max();
  static constexpr std::size_t longest = 0xFFFFFFFF;

  Windows(std::size_t every, std::size_t size, bool align);

  [[nodiscard]] std::size_t every() const { return every_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool align() const { return align_; }
  /// The shortest window that gives an image.
  [[nodiscard]] std::size_t fewest_frames(std::size_t exposures) const {
    return align_ ? detail::fewest_frames(exposures) : 1;
  }
  /// Whether each piece is aligned once, for all the windows that hold it.
  [[nodiscard]] bool share_pieces() const { return share_pieces_; }

  /// The frame that image n shows.
  [[nodiscard]] std::size_t at(std::size_t n) const { return n * every_ + every_ / 2; }
  /// The frames whose counts go into image n, in a stream of that length.
  [[nodiscard]] FrameRange frames(std::size_t n, std::size_t length = endless) const;
  /// Those, and the others that are read to align them.
  [[nodiscard]] FrameRange reach(std::size_t n, std::size_t length = endless) const;
  /// The frames that must follow the one that an image shows, before that image can be made.
  [[nodiscard]] std::size_t delay() const;

 private:
  std::size_t every_;
  std::size_t size_;
  bool align_;
  bool share_pieces_;
};

}  // namespace qishdr::detail
