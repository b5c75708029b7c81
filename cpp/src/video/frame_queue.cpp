#include "video/frame_queue.hpp"

#include <algorithm>

#include "runtime/require.hpp"
#include "sum/frame_sum.hpp"

namespace qishdr::detail {
namespace {

constexpr std::size_t block_bytes = 8 << 20;

template <class Sample>
std::uint32_t highest(const std::vector<std::uint8_t>& bytes) {
  const auto* samples = reinterpret_cast<const Sample*>(bytes.data());
  Sample peak = 0;
  for (std::size_t i = 0; i < bytes.size() / sizeof(Sample); ++i) peak = std::max(peak, samples[i]);
  return peak;
}

}  // namespace

void FrameQueue::add(const FramesView& frames, int threads) {
  if (frames.frames == 0) return;
  const FramesView view = resolve(frames, shape_);
  Block block = view.analogue ? counted(view, threads) : copied(view);
  check_values(block);
  if (!blocks_.empty() && blocks_.back().type == block.type &&
      blocks_.back().bytes.size() + block.bytes.size() <= block_bytes) {
    Block& last = blocks_.back();
    last.bytes.insert(last.bytes.end(), block.bytes.begin(), block.bytes.end());
    last.frames += block.frames;
  } else {
    blocks_.push_back(std::move(block));
  }
  end_ += frames.frames;
}

FrameQueue::Block FrameQueue::copied(const FramesView& frames) const {
  const std::size_t row = row_bytes(frames.type, shape_);
  Block block = {end_, frames.frames, frames.type, {}};
  block.bytes.reserve(frames.frames * shape_.height * row);
  for (std::size_t n = 0; n < frames.frames; ++n) {
    const auto* frame = static_cast<const std::uint8_t*>(slice(frames, n, 1).data);
    for (std::size_t y = 0; y < shape_.height; ++y) {
      const std::uint8_t* start = frame + static_cast<std::ptrdiff_t>(y) * frames.row_stride;
      block.bytes.insert(block.bytes.end(), start, start + row);
    }
  }
  return block;
}

FrameQueue::Block FrameQueue::counted(FramesView frames, int threads) const {
  frames.analogue->max_count = std::min(frames.analogue->max_count, sensor_.max_count);
  Block block = {end_, frames.frames, SampleType::uint16,
                 std::vector<std::uint8_t>(2 * frames.frames * shape_.size())};
  auto* counts = reinterpret_cast<std::uint16_t*>(block.bytes.data());
  for (std::size_t n = 0; n < frames.frames; ++n) {
    sum_frames(slice(frames, n, 1), shape_, counts + n * shape_.size(), threads);
  }
  return block;
}

void FrameQueue::check_values(const Block& block) const {
  if (block.type != SampleType::uint8 && block.type != SampleType::uint16) {
    require(sensor_.max_count == 1, "packed frames are 1-bit, but the sensor's max_count is ",
            sensor_.max_count);
    return;
  }
  const std::uint32_t peak = block.type == SampleType::uint8 ? highest<std::uint8_t>(block.bytes)
                                                             : highest<std::uint16_t>(block.bytes);
  require(peak <= sensor_.max_count, "the frames from ", block.first, " on hold the value ", peak,
          ", above the sensor's max_count of ", sensor_.max_count,
          "; check the bit depth, and whether the frames are bit-packed, scaled or analogue");
}

FramesView FrameQueue::read(std::size_t first, std::size_t count) const {
  const Block& block = *std::prev(std::ranges::upper_bound(blocks_, first, {}, &Block::first));
  const FramesView all = resolve({block.bytes.data(), block.type, block.frames}, shape_);
  return slice(all, first - block.first, std::min(count, block.first + block.frames - first));
}

void FrameQueue::drop_before(std::size_t frame) {
  while (!blocks_.empty() && blocks_.front().first + blocks_.front().frames <= frame) {
    blocks_.pop_front();
  }
}

}  // namespace qishdr::detail
