#include "motion/image/plane_memory.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <mutex>
#include <new>

namespace qishdr::detail {
namespace {

constexpr std::align_val_t line_alignment{64};
/// The system's allocator keeps smaller blocks by itself.
constexpr std::size_t fewest_kept_floats = 1 << 13;
constexpr std::size_t usual_kept_floats = 1 << 24;

struct KeptBlock {
  float* values;
  std::size_t count;
};

/// Nothing waits for it, so neither other threads nor a fork can hold up a plane.
std::mutex kept_mutex;
/// The newest is last, and is the likeliest to be in a cache.
std::array<KeptBlock, 512> kept_blocks;
std::size_t kept_count = 0;
std::size_t kept_floats = 0;
/// In blocks that are large enough to be kept.
std::atomic<std::size_t> floats_in_use = 0;

KeptBlock remove_kept(std::size_t n) {
  const KeptBlock block = kept_blocks[n];
  std::copy(&kept_blocks[n] + 1, kept_blocks.data() + kept_count--, &kept_blocks[n]);
  kept_floats -= block.count;
  return block;
}

float* take_kept(std::size_t count) {
  const std::unique_lock lock(kept_mutex, std::try_to_lock);
  for (std::size_t n = lock ? kept_count : 0; n-- > 0;) {
    if (kept_blocks[n].count == count) return remove_kept(n).values;
  }
  return nullptr;
}

}  // namespace

float* take_floats(std::size_t count) {
  const bool is_large = count >= fewest_kept_floats;
  float* values = is_large ? take_kept(count) : nullptr;
  if (values == nullptr)
    values = static_cast<float*>(operator new(count * sizeof(float), line_alignment));
  if (is_large) floats_in_use += count;
  return values;
}

void give_floats(float* values, std::size_t count) noexcept {
  if (count >= fewest_kept_floats) {
    const std::size_t most = std::max(usual_kept_floats, (floats_in_use -= count) / 2);
    if (const std::unique_lock lock(kept_mutex, std::try_to_lock); lock) {
      if (kept_count == kept_blocks.size()) operator delete(remove_kept(0).values, line_alignment);
      kept_blocks[kept_count++] = {values, count};
      kept_floats += count;
      while (kept_floats > most) operator delete(remove_kept(0).values, line_alignment);
      return;
    }
  }
  operator delete(values, line_alignment);
}

}  // namespace qishdr::detail
