#include "denoise/block_filter.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "kernels/kernels.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

constexpr float block_size = block_side * block_side;
/// The passes err in different ways, so a little of the first improves the second.
constexpr float pilot_share = 0.05F;

/// Element (k, i) of the orthonormal cosine transform of that size.
float cosine(std::size_t k, std::size_t i, std::size_t size) {
  const auto n = static_cast<double>(size);
  const double angle = std::numbers::pi * static_cast<double>(k * (2 * i + 1)) / (2 * n);
  return static_cast<float>(std::sqrt((k == 0 ? 1 : 2) / n) * std::cos(angle));
}

using Taper = std::array<float, block_side>;

Taper make_taper() {
  Taper taper = {};
  for (std::size_t i = 0; i < block_side; ++i) {
    const float from_centre = 2 * static_cast<float>(i) / (block_side - 1) - 1;
    taper[i] = std::exp(-0.6F * from_centre * from_centre);
  }
  return taper;
}

/// Runs task(y) for each row, in parallel.
template <class Task>
void for_rows(std::size_t height, std::size_t width, int threads, const Task& task) {
  parallel_ranges(height, 16384 / width + 1, threads, [&](std::size_t y, std::size_t end) {
    for (; y < end; ++y) task(y);
  });
}

/// Where reference blocks start along one side: at both ends, and `offset` before each multiple of
/// the step. The spans are so long that a span's groups never reach those of the next but one.
std::vector<BlockSpan> lay_out(std::size_t size, std::size_t offset) {
  constexpr std::size_t length = 2 * search_reach + block_side;
  static_assert(length / block_step + 2 <= BlockSpan::most);
  const std::size_t last = size - block_side;
  std::vector<BlockSpan> spans(last / length + 1);
  const auto add = [&](std::size_t place) {
    BlockSpan& span = spans[place / length];
    span.starts[span.count++] = place;
  };
  if (last > 0) add(0);
  for (std::size_t place = block_step - offset; place < last; place += block_step) add(place);
  add(last);
  return spans;
}

/// Divides the sums by the total weight of the blocks that cover each pixel.
void normalise(const BlockPass& pass, int threads) {
  for_rows(pass.channels * pass.height, pass.width, threads, [&](std::size_t row) {
    constexpr std::size_t lead = block_side - 1;
    std::vector<float> down(lead + pass.width);
    for (std::size_t r = 0; r <= std::min(row % pass.height, lead); ++r) {
      const float* weights = pass.weights + (row - r) * pass.stride;
      const float taper = pass.taper[r];
      for (std::size_t x = 0; x < pass.width; ++x) down[lead + x] += taper * weights[x];
    }
    float* sums = pass.sums + row * pass.stride;
    for (std::size_t x = 0; x < pass.width; ++x) {
      float total = 0;
      for (std::size_t c = 0; c < block_side; ++c) total += pass.taper[c] * down[lead + x - c];
      sums[x] /= total;
    }
  });
}

/// Planes as the kernel takes them, with room to read before and after.
class Padded {
 public:
  explicit Padded(std::size_t size) : values_(size + 2 * search_reach) {}
  [[nodiscard]] float* data() { return values_.data() + search_reach; }

 private:
  std::vector<float> values_;
};

/// One pass over the image. Cells that run together share no pixel, so the order of the sums is
/// fixed whatever the number of threads.
Padded run(BlockPass pass, std::size_t offset, int threads) {
  Padded sums(pass.channels * pass.plane_size);
  std::vector<float> weights(pass.channels * pass.plane_size);
  pass.sums = sums.data();
  pass.weights = weights.data();
  const auto rows = lay_out(pass.height, offset);
  const auto columns = lay_out(pass.width, offset);
  for (std::size_t phase = 0; phase < 4; ++phase) {
    const std::size_t down = (rows.size() + 1 - phase / 2) / 2;
    const std::size_t across = (columns.size() + 1 - phase % 2) / 2;
    parallel_for(down * across, threads, [&](std::size_t cell) {
      kernels().filter_blocks(pass, rows[cell / across * 2 + phase / 2],
                              columns[cell % across * 2 + phase % 2]);
    });
  }
  normalise(pass, threads);
  return sums;
}

std::size_t mirrored(std::size_t index, std::size_t size) {
  index %= 2 * size;  // NOLINT(clang-analyzer-core.DivideZero): images are never empty.
  return index < size ? index : 2 * size - 1 - index;
}

}  // namespace

void block_filter(Planes& image, float sigma, int threads) {
  const std::size_t height = std::max(image.height, block_side);
  const std::size_t width = std::max(image.width, block_side);
  const std::size_t channels = image.channels;
  // An odd number of cache lines keeps a block's rows out of each other's cache sets.
  const std::size_t stride = ((width + 15) / 16 | 1) * 16;
  const std::size_t plane_size = height * stride;

  // A cosine transform across the channels gathers their shared detail in the first.
  Padded noisy(channels * plane_size);
  for_rows(channels * height, width, threads, [&](std::size_t row) {
    float* to = noisy.data() + row * stride;
    for (std::size_t c = 0; c < channels; ++c) {
      const float factor = cosine(row / height, c, channels) / sigma;
      const float* from = image.row(c, mirrored(row % height, image.height));
      for (std::size_t x = 0; x < image.width; ++x) to[x] += factor * from[x];
    }
    for (std::size_t x = image.width; x < width; ++x) to[x] = to[mirrored(x, image.width)];
  });

  const Taper taper = make_taper();
  BlockPass pass = {.taper = taper.data(),
                    .noisy = noisy.data(),
                    .guide = noisy.data(),
                    .pilot = nullptr,
                    .sums = nullptr,
                    .weights = nullptr,
                    .height = height,
                    .width = width,
                    .channels = channels,
                    .stride = stride,
                    .plane_size = plane_size,
                    .group = most_blocks / 2,
                    .farthest = 200 * block_size,
                    .level = 2.7F};
  // The two passes' grids interleave, so that their errors differ.
  Padded pilot = run(pass, block_step / 2, threads);
  pass.guide = pass.pilot = pilot.data();
  pass.group = most_blocks;
  pass.farthest = 50 * block_size;
  pass.level = 0.65F;
  Padded clean = run(pass, 0, threads);

  Planes removed(image.height, image.width, channels);
  for_rows(channels * image.height, image.width, threads, [&](std::size_t row) {
    float* to = removed.row(0, row);
    for (std::size_t k = 0; k < channels; ++k) {
      const float factor = cosine(k, row / image.height, channels) * sigma;
      const float* from = clean.data() + k * plane_size + row % image.height * stride;
      const float* first = pilot.data() + k * plane_size + row % image.height * stride;
      for (std::size_t x = 0; x < image.width; ++x) {
        to[x] += factor * (from[x] + pilot_share * (first[x] - from[x]));
      }
    }
    float* values = image.row(0, row);
    for (std::size_t x = 0; x < image.width; ++x) {
      const float kept = to[x];
      to[x] = values[x] - kept;
      values[x] = kept;
    }
  });

  // Matching shuns blocks with rare photons in them, which darkens the dimmest regions. Giving back
  // the local mean of what was removed undoes that.
  box_mean(removed, search_reach + block_side, threads);
  for (std::size_t i = 0; i < image.values.size(); ++i) image.values[i] += removed.values[i];
}

}  // namespace qishdr::detail
