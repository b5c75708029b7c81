#include "denoise/tiles.hpp"

#include <algorithm>

#include "kernels/kernels.hpp"

namespace qishdr::detail {
namespace {

constexpr std::size_t largest_core = 640;
/// Every block that covers the core finds all of its matches within this margin.
constexpr std::size_t tile_margin = search_reach + block_side;

/// The part of one side that a tile writes, [begin, end), and that it reads, [first, last).
struct Span {
  std::size_t first, begin, end, last;
};

std::vector<Span> split(std::size_t size, bool whole) {
  const std::size_t count = whole ? 1 : (size + largest_core - 1) / largest_core;
  std::vector<Span> spans;
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t begin = size * i / count;
    const std::size_t end = size * (i + 1) / count;
    spans.push_back(
        {begin - std::min(begin, tile_margin), begin, end, std::min(end + tile_margin, size)});
  }
  return spans;
}

/// Copies `rows` x `columns` of each plane.
void copy(const Planes& from, std::size_t from_y, std::size_t from_x, Planes& to, std::size_t to_y,
          std::size_t to_x, std::size_t rows, std::size_t columns) {
  for (std::size_t c = 0; c < to.channels && columns > 0; ++c) {
    for (std::size_t y = 0; y < rows; ++y) {
      std::copy_n(from.row(c, from_y + y) + from_x, columns, to.row(c, to_y + y) + to_x);
    }
  }
}

void write_core(const Rows& image, const Tile& tile, const Planes& values, Span down, Span across) {
  for (std::size_t c = 0; c < values.channels; ++c) {
    // Leaves out the stand-ins at the edges of a mosaic.
    const std::size_t bottom = tile.period == 1 ? down.end : (tile.shape.height + 1 - c / 2) / 2;
    const std::size_t right = tile.period == 1 ? across.end : (tile.shape.width + 1 - c % 2) / 2;
    for (std::size_t y = down.begin; y < std::min(down.end, bottom); ++y) {
      const float* row = values.row(c, y - tile.top);
      for (std::size_t x = across.begin; x < std::min(across.end, right); ++x) {
        *image.at<float>(tile.sample(c, y - tile.top, x - tile.left)) = row[x - tile.left];
      }
    }
  }
}

}  // namespace

void filter_tiles(const Rows& image, Shape shape, bool mosaic, bool whole, int threads,
                  const std::function<void(const Tile&, Planes&)>& filter) {
  const std::size_t period = mosaic ? 2 : 1;
  const std::size_t width = (shape.width + period - 1) / period;
  const std::vector<Span> bands = split((shape.height + period - 1) / period, whole);
  // Earlier tiles have overwritten the margins above and to the left, so those are kept here.
  Planes above;
  Planes before;
  for (const Span down : bands) {
    const std::size_t kept = down.last > down.end ? tile_margin : 0;
    Planes below(kept, width, shape.channels * period * period);
    for (const Span across : split(width, whole)) {
      const Tile tile = {shape,
                         period,
                         down.first,
                         across.first,
                         down.last - down.first,
                         across.last - across.first};
      Planes values = tile.planes();
      tile.for_each(threads, [&](std::size_t i, std::size_t sample) {
        values.values[i] = *image.at<const float>(sample);
      });
      copy(above, 0, tile.left, values, 0, 0, down.begin - down.first, tile.width);
      copy(before, 0, 0, values, 0, 0, tile.height, across.begin - across.first);
      copy(values, down.end - kept - tile.top, 0, below, 0, tile.left, kept, tile.width);
      before = Planes(tile.height, across.last > across.end ? tile_margin : 0, values.channels);
      copy(values, 0, across.end - before.width - tile.left, before, 0, 0, tile.height,
           before.width);

      filter(tile, values);
      write_core(image, tile, values, down, across);
    }
    above = std::move(below);
  }
}

}  // namespace qishdr::detail
