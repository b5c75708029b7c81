#include "video/frame_queue.hpp"

#include <algorithm>
#include <utility>

#include "runtime/require.hpp"
#include "sum/analogue.hpp"
#include "sum/burst_sums.hpp"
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

bool FrameQueue::Block::is_like(const Block& other) const {
  return type == other.type && analogue == other.analogue && maps == other.maps;
}

void FrameQueue::add(std::span<const FramesView> chunks, Shape shape) {
  require(end_ == 0 || shape == shape_, "the frames differ in shape from the earlier ones");
  shape_ = shape;
  std::vector<Block> taken;
  for (const FramesView& frames : chunks) {
    if (frames.frames == 0) continue;
    taken.push_back(copied(resolve(counted_by(sensor_, frames), shape_)));
    if (!frames.analogue) check_values(taken.back());
  }
  for (Block& block : taken) {
    block.first = std::exchange(end_, end_ + block.frames);
    if (!blocks_.empty() && blocks_.back().is_like(block) &&
        blocks_.back().bytes.size() + block.bytes.size() <= block_bytes) {
      Block& last = blocks_.back();
      last.bytes.insert(last.bytes.end(), block.bytes.begin(), block.bytes.end());
      last.frames += block.frames;
    } else {
      blocks_.push_back(std::move(block));
    }
  }
}

FrameQueue::Block FrameQueue::copied(const FramesView& frames) const {
  const std::size_t row = row_bytes(frames.type, shape_);
  Block block = {end_, frames.frames, frames.type, {}, frames.analogue};
  if (std::optional<Analogue>& analogue = block.analogue) {
    for (std::size_t n = 0; n < analogue_maps.size(); ++n) {
      const float* map = std::exchange((*analogue).*analogue_maps[n], nullptr);
      if (map != nullptr) block.maps[n].assign(map, map + shape_.size());
    }
  }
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

void FrameQueue::check_values(const Block& block) const {
  if (block.type != SampleType::uint8 && block.type != SampleType::uint16) {
    require(sensor_.max_count == 1, "packed frames are 1-bit, but the sensor's max_count is ",
            sensor_.max_count);
    return;
  }
  const std::uint32_t peak = block.type == SampleType::uint8 ? highest<std::uint8_t>(block.bytes)
                                                             : highest<std::uint16_t>(block.bytes);
  check_peak(peak, sensor_, 1, block.first);
}

FramesView FrameQueue::read(std::size_t first, std::size_t count) const {
  const Block& block = *std::prev(std::ranges::upper_bound(blocks_, first, {}, &Block::first));
  const auto row = static_cast<std::ptrdiff_t>(row_bytes(block.type, shape_));
  const auto frame = row * static_cast<std::ptrdiff_t>(shape_.height);
  FramesView all = {block.bytes.data(), block.type, block.frames, frame, row, block.analogue};
  if (std::optional<Analogue>& analogue = all.analogue) {
    for (std::size_t n = 0; n < analogue_maps.size(); ++n)
      (*analogue).*analogue_maps[n] = block.maps[n].empty() ? nullptr : block.maps[n].data();
  }
  return slice(all, first - block.first, std::min(count, block.first + block.frames - first));
}

void FrameQueue::drop_before(std::size_t frame) {
  while (!blocks_.empty() && blocks_.front().first + blocks_.front().frames <= frame) {
    blocks_.pop_front();
  }
}

}  // namespace qishdr::detail
