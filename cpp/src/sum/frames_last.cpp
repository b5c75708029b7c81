#include "sum/frames_last.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <vector>

#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

using Bytes = std::uint8_t __attribute__((vector_size(16)));
using Shorts = std::uint16_t __attribute__((vector_size(16)));

std::array<Bytes, 2> interleave(Bytes a, Bytes b) {
  return {
      __builtin_shufflevector(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23),
      __builtin_shufflevector(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31)};
}

std::array<Shorts, 2> interleave(Shorts a, Shorts b) {
  return {__builtin_shufflevector(a, b, 0, 8, 1, 9, 2, 10, 3, 11),
          __builtin_shufflevector(a, b, 4, 12, 5, 13, 6, 14, 7, 15)};
}

/// A square as wide as a vector. Interleaving its two halves log2(side) times transposes it.
template <class Vector, std::size_t Side>
void transpose_square(const char* from, std::ptrdiff_t from_stride, char* to,
                      std::size_t to_stride) {
  std::array<Vector, Side> lines;
#pragma GCC unroll 16
  for (Vector& line : lines) {
    std::memcpy(&line, from, sizeof line);
    from += from_stride;
  }
#pragma GCC unroll 4
  for (std::size_t done = 1; done < Side; done *= 2) {
    const std::array<Vector, Side> before = lines;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < Side / 2; ++i) {
      const auto [low, high] = interleave(before[i], before[i + Side / 2]);
      lines[2 * i] = low;
      lines[2 * i + 1] = high;
    }
  }
#pragma GCC unroll 16
  for (const Vector& line : lines) {
    std::memcpy(to, &line, sizeof line);
    to += to_stride;
  }
}

/// All the frames of `pixels` pixels of one row.
template <class Vector, std::size_t Item>
void transpose_span(const char* from, std::ptrdiff_t pixel_stride, std::size_t pixels,
                    std::size_t frames, char* to, std::size_t frame_stride) {
  constexpr std::size_t side = sizeof(Vector) / Item;
  const auto source = [&](std::size_t pixel, std::size_t frame) {
    return from + static_cast<std::ptrdiff_t>(pixel) * pixel_stride + frame * Item;
  };
  const auto target = [&](std::size_t pixel, std::size_t frame) {
    return to + frame * frame_stride + pixel * Item;
  };
  if (pixels < side || frames < side) {
    for (std::size_t frame = 0; frame < frames; ++frame) {
      for (std::size_t pixel = 0; pixel < pixels; ++pixel) {
        std::memcpy(target(pixel, frame), source(pixel, frame), Item);
      }
    }
    return;
  }
  // The last square along each axis overlaps the one before it.
  for (std::size_t next_frame = 0; next_frame < frames; next_frame += side) {
    const std::size_t frame = std::min(next_frame, frames - side);
    for (std::size_t next_pixel = 0; next_pixel < pixels; next_pixel += side) {
      const std::size_t pixel = std::min(next_pixel, pixels - side);
      transpose_square<Vector, side>(source(pixel, frame), pixel_stride, target(pixel, frame),
                                     frame_stride);
    }
    // The hardware does not follow this many streams, so fetch the next span's samples now.
    if (next_frame * Item % 64 == 0) {
      for (std::size_t pixel = 0; pixel < pixels; ++pixel) {
        __builtin_prefetch(source(pixels + pixel, frame), 0, 2);
      }
    }
  }
}

struct Total {
  std::uint32_t sum = 0;
  std::uint32_t peak = 0;
};

/// A block's partial sum is as narrow as it can be, so that a vector holds many.
template <class Sample, class Partial>
Total total_of(const char* pixel, std::size_t frames) {
  constexpr std::size_t block = 256;
  const auto* samples = reinterpret_cast<const Sample*>(pixel);
  std::uint32_t sum = 0;
  Sample peak = 0;
  for (std::size_t first = 0; first < frames; first += block) {
    Partial partial = 0;
    for (std::size_t n = first; n < std::min(first + block, frames); ++n) {
      partial += samples[n];
      peak = std::max(peak, samples[n]);
    }
    sum += partial;
  }
  return {sum, peak};
}

}  // namespace

Accumulator sum_frames_last(const FramesLast& stack, int threads) {
  const auto total = stack.item_size == 1 ? total_of<std::uint8_t, std::uint16_t>
                                          : total_of<std::uint16_t, std::uint32_t>;
  std::vector<std::uint32_t> sums(stack.rows * stack.columns);
  std::vector<std::uint32_t> peaks(stack.rows);
  parallel_for(stack.rows, threads, [&](std::size_t row) {
    const char* pixel =
        static_cast<const char*>(stack.data) + static_cast<std::ptrdiff_t>(row) * stack.row_stride;
    std::uint32_t highest = 0;
    for (std::size_t x = 0; x < stack.columns; ++x, pixel += stack.column_stride) {
      const auto [sum, peak] = total(pixel, stack.frames);
      sums[row * stack.columns + x] = sum;
      highest = std::max(highest, peak);
    }
    peaks[row] = highest;
  });
  // This refuses frames whose sums could have overflowed.
  return {{stack.rows, stack.columns}, sums.data(), stack.frames, std::ranges::max(peaks)};
}

void transpose(const FramesLast& stack, void* frames, std::size_t frame_stride, int threads) {
  const auto run = stack.item_size == 1 ? transpose_span<Bytes, 1> : transpose_span<Shorts, 2>;
  const std::size_t cache_line = 64 / stack.item_size;
  parallel_for(stack.rows, threads, [&](std::size_t row) {
    const char* from =
        static_cast<const char*>(stack.data) + static_cast<std::ptrdiff_t>(row) * stack.row_stride;
    char* to = static_cast<char*>(frames) + row * stack.columns * stack.item_size;
    for (std::size_t x = 0; x < stack.columns; x += cache_line) {
      run(from + static_cast<std::ptrdiff_t>(x) * stack.column_stride, stack.column_stride,
          std::min(cache_line, stack.columns - x), stack.frames, to + x * stack.item_size,
          frame_stride);
    }
  });
}

}  // namespace qishdr::detail
