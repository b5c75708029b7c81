#include "video/windows.hpp"

#include <algorithm>

#include "motion/aligner.hpp"
#include "runtime/require.hpp"

namespace qishdr::detail {
namespace {

/// A piece with fewer slices shows too little of its own motion.
constexpr std::size_t fewest_piece_slices = 3;
/// Each piece of a window is held as a merge, so this bounds the memory.
constexpr std::size_t most_pieces = 32;

bool is_worth_sharing(std::size_t every, std::size_t size) {
  const bool overlap_much = 2 * size >= 3 * every;
  return overlap_much && every >= fewest_piece_slices * slice_length(size) &&
         size <= most_pieces * every;
}

}  // namespace

Windows::Windows(std::size_t every, std::size_t size, bool align)
    : every_(every),
      size_(size),
      align_(align),
      share_pieces_(align && is_worth_sharing(every, size)) {
  require(every >= 1 && every <= longest, "every must be from 1 to ", longest, " frames, got ",
          every);
  require(size >= 1 && size <= longest, "window must be from 1 to ", longest, " frames, got ",
          size);
}

FrameRange Windows::frames(std::size_t n, std::size_t length) const {
  const std::size_t before = size_ / 2;
  return {at(n) - std::min(at(n), before), std::min(at(n) + size_ - before, length)};
}

FrameRange Windows::reach(std::size_t n, std::size_t length) const {
  const FrameRange own = frames(n, length);
  if (!share_pieces_) return own;
  return {own.first / every_ * every_, std::min((own.end + every_ - 1) / every_ * every_, length)};
}

// An image exists only if its own piece is whole.
std::size_t Windows::delay() const { return std::max(reach(0).end, every_) - at(0) - 1; }

}  // namespace qishdr::detail
