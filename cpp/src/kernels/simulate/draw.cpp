// Draws few-bit frames: one uniform number a sample, compared with the pixel's thresholds.
#include "kernels/isa.hpp"
#include "kernels/simd/simd.hpp"
#include "kernels/xoshiro.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

/// Calls use(values) for each of `frames` draws of the pixels from `first` on.
template <class Use>
void draw_vector(DrawTile& tile, std::size_t first, std::size_t frames, const Use& use) {
  Words state[4];
  for (int s = 0; s < 4; ++s) state[s] = load<Words>(&tile.state[s][first]);
  const std::size_t levels = tile.levels;
  for (std::size_t frame = 0; frame < frames; ++frame) {
    const Words uniform = next_random(state);
    Words value = {};
    for (std::size_t level = 0; level < levels; ++level) {
      value -= bits_as<Words>(load<Words>(&tile.thresholds[level][first]) > uniform);
    }
    use(value);
  }
  for (int s = 0; s < 4; ++s) store(&tile.state[s][first], state[s]);
}

}  // namespace

void draw(DrawTile& tile, std::uint32_t* values) {
  for (std::size_t i = 0; i < tile.size; i += lanes) {
    draw_vector(tile, i, 1, [&](Words value) { store(values + i, value); });
  }
}

std::uint32_t draw_sum(DrawTile& tile, std::size_t frames, std::uint32_t* sums) {
  Words peak = {};
  for (std::size_t i = 0; i < tile.size; i += lanes) {
    auto sum = load<Words>(sums + i);
    draw_vector(tile, i, frames, [&](Words value) {
      sum += value;
      peak = max(peak, value);
    });
    store(sums + i, sum);
  }
  return highest_lane(peak);
}

}  // namespace qishdr::detail::QISHDR_ISA
