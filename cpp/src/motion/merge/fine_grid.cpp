#include "motion/merge/fine_grid.hpp"

#include <array>
#include <string>

namespace qishdr::detail {
namespace {

std::vector<Plane> usable_pixels(const BundleReader& reader) {
  const Colours& colours = reader.colours();
  const PixelMaps* maps = reader.maps();
  const bool is_whole =
      colours.period == 1 || (colours.shape.height | colours.shape.width) % 2 == 0;
  if (is_whole && reader.fixed().empty() && (maps == nullptr || maps->bad.empty())) return {};
  std::vector<Plane> usable(colours.count(), Plane(colours.height(), colours.width()));
  for (std::size_t c = 0; c < usable.size(); ++c) {
    for (std::size_t y = 0; y < colours.height(); ++y) {
      const auto [first, step, size] = colours.line(c, y);
      for (std::size_t x = 0; x < size; ++x)
        usable[c][y][x] = maps != nullptr && maps->is_bad(first + x * step) ? 0 : 1;
    }
    if (reader.fixed().empty()) continue;
    for (const FixedPixel pixel : reader.fixed()[c]) usable[c][pixel.y][pixel.x] = 0;
  }
  return usable;
}

}  // namespace

/// For each pixel of one row of the planes: the nearest sample of a bundle, and its cell.
class FineGrid::Row {
 public:
  Row(FineGrid& grid, const BundleReader& reader)
      : grid_(grid),
        reader_(reader),
        width_(reader.colours().width()),
        floats_(3, width_),
        sources_(width_),
        cells_(width_),
        starts_(width_, char{0}) {}

  void add(const AlignedBundle& aligned, const Places& places, const float* weights,
           std::size_t colour, std::size_t y) {
    locate(aligned.flow->camera, places, colour);
    // The flow is smooth, so neighbours mostly take neighbouring samples into the same cell.
    for (std::size_t x = 0, end = 0; x < width_; x = end) {
      end = std::min(starts_.find(char{1}, x + 1), width_);
      if (cells_[x] >= 0) add_span(*aligned.bundle, weights, colour, y, x, end - x);
    }
  }

 private:
  void locate(const Affine& camera, const Places& places, std::size_t colour) {
    const Colours& colours = reader_.colours();
    const Shift own = offset_of(colour, colours);
    const Shift right = Shift{1, 0} + camera.across * (1.0F / node_spacing);
    const Shift below = Shift{0, 1} + camera.down * (1.0F / node_spacing);
    const auto zoom = static_cast<int>(grid_.zoom_);
    const float factor =
        static_cast<float>(zoom) / std::max(right.x * below.y - right.y * below.x, 0.1F);
    const auto width = static_cast<int>(width_);
    const auto height = static_cast<int>(colours.height());
    const auto stride = static_cast<int>(floats_.stride());
    const float middle = 0.5F * static_cast<float>(zoom);
    vectorised([=, across = floats_[0], down = floats_[1], sources = sources_.data(),
                cells = cells_.data(), starts = starts_.data()] {
      // Copies of these can stay in registers.
      const Shift to_u = Shift{below.y, -below.x} * factor;
      const Shift to_v = Shift{-right.y, right.x} * factor;
      const auto [own_x, own_y] = own;
      const auto [columns, rows, row_step, side] = std::array{width, height, stride, zoom};
      const float centre = middle;
      QISHDR_NO_OVERLAP
      for (int i = 0; i < columns; ++i) {
        // Adding 2 makes the conversion round down wherever the sample is inside.
        const float x = places.x[i] - own_x;
        const float y = places.y[i] - own_y;
        const int column = static_cast<int>(x + 2.5F) - 2;
        const int row = static_cast<int>(y + 2.5F) - 2;
        const Shift gap = {static_cast<float>(column) - x, static_cast<float>(row) - y};
        const float u = centre + to_u.x * gap.x + to_u.y * gap.y;
        const float v = centre + to_v.x * gap.x + to_v.y * gap.y;
        const int cell_x = std::min(std::max(static_cast<int>(u), 0), side - 1);
        const int cell_y = std::min(std::max(static_cast<int>(v), 0), side - 1);
        across[i] = u - static_cast<float>(cell_x) - 0.5F;
        down[i] = v - static_cast<float>(cell_y) - 0.5F;
        const int inside =
            -static_cast<int>((column >= 0) & (column < columns) & (row >= 0) & (row < rows));
        sources[i] = ((row & inside) * row_step + column - i) & inside;
        cells[i] = (cell_y * side + cell_x) | ~inside;
      }
      QISHDR_NO_OVERLAP
      for (int i = 1; i < columns; ++i)
        starts[i] = static_cast<char>((sources[i] != sources[i - 1]) | (cells[i] != cells[i - 1]));
    });
  }

  void add_span(const Bundle& bundle, const float* row_trust, std::size_t colour, std::size_t y,
                std::size_t first, std::size_t size) {
    const Colours& colours = reader_.colours();
    Cells& cells =
        grid_.cells_[grid_.wanted_.channel_of(colour) * grid_.zoom_ * grid_.zoom_ + cells_[first]];
    const std::ptrdiff_t source = sources_[first] + static_cast<std::ptrdiff_t>(first);
    const float* weights = row_trust + first;
    vectorised([&] {
      if (!grid_.usable_.empty()) {
        for_row(
            size, [](float& to, float weight, float usable) { to = weight * usable; }, floats_[2],
            weights, std::as_const(grid_.usable_[colour])[0] + source);
        weights = floats_[2];
      }
      float all_frames = 0;
      for (std::size_t m = 0; m < bundle.frames.size(); ++m) {
        const float frames = bundle.frames[m];
        if (frames == 0) continue;
        all_frames += frames;
        const std::size_t i = m * colours.count() + colour;
        for_row(
            size,
            [frames](float& sum, float& count, float weight, float value) {
              sum += weight * value;
              count += weight * frames;
            },
            cells.sums[m][y] + first, cells.counts[m][y] + first, weights,
            bundle.sums[i][0] + source);
      }
      for_row(
          size,
          [all_frames](float& across, float& down, float weight, float dx, float dy) {
            across += all_frames * weight * dx;
            down += all_frames * weight * dy;
          },
          cells.across[y] + first, cells.down[y] + first, weights, floats_[0] + first,
          floats_[1] + first);
      if (cells.gains.empty()) return;
      for_row(
          size,
          [all_frames](float& to, float weight, float gain) { to += all_frames * weight * gain; },
          cells.gains[y] + first, weights, reader_.gains()[colour][0] + source);
    });
  }

  FineGrid& grid_;
  const BundleReader& reader_;
  std::size_t width_;
  /// Each sample's distance from the middle of its cell, across and down; and room for weights.
  Plane floats_;
  /// Each sample's offset in its plane, less the pixel's column.
  std::vector<int> sources_;
  /// Negative where there is no sample.
  std::vector<int> cells_;
  /// 1 where either differs from the one before. A string is searched quickest.
  std::string starts_;
};

FineGrid::FineGrid(const BundleReader& reader, std::size_t exposures, const Magnification& wanted)
    : trust(reader.colours().coarse_blank()),
      wanted_(wanted),
      zoom_(wanted.scale * reader.colours().period),
      usable_(usable_pixels(reader)) {
  const Colours& colours = reader.colours();
  cells_.resize(wanted.shape_for(colours.shape).channels * zoom_ * zoom_);
  share_out(cells_.size(), 1, [&](std::size_t begin, std::size_t end) {
    const Plane blank(colours.height(), colours.width());
    for (Cells& cells : std::span(cells_).subspan(begin, end - begin)) {
      cells.counts = cells.sums = std::vector(exposures, blank);
      cells.across = cells.down = blank;
      if (!reader.gains().empty()) cells.gains = blank;
    }
  });
}

void FineGrid::add(std::span<const AlignedBundle> bundles, const Followers& followers,
                   const BundleReader& reader, int threads) {
  const Colours& colours = reader.colours();
  parallel_ranges(colours.height(), 8, threads, [&](std::size_t begin, std::size_t end) {
    RowPlaces places(colours.width(), 2);
    Row row(*this, reader);
    std::vector<float> weights(colours.width() + plane_margin);
    for (std::size_t y = begin; y < end; ++y) {
      const Plane* doubled = nullptr;
      for (const AlignedBundle& one : bundles) {
        if (std::exchange(doubled, one.trust) != one.trust)
          doubled_row(*one.trust, y, weights.data());
        const Places found = places.of(*one.flow, followers, y);
        for (std::size_t c = 0; c < colours.count(); ++c) row.add(one, found, weights.data(), c, y);
      }
    }
  });
}

void FineGrid::distrust_round(std::span<const std::vector<FixedPixel>> fixed) {
  for (const std::vector<FixedPixel>& pixels : fixed) {
    for (const FixedPixel pixel : pixels) {
      float* middle = trust[pixel.y / 2] + pixel.x / 2;
      for (const std::ptrdiff_t row : {-1, 0, 1})
        std::fill_n(middle + row * trust.stride() - 1, 3, 0.0F);
    }
  }
}

std::vector<Plane*> FineGrid::planes() {
  std::vector<Plane*> all;
  for (Cells& cells : cells_) {
    for (Plane& plane : cells.sums) all.push_back(&plane);
    for (Plane& plane : cells.counts) all.push_back(&plane);
    for (Plane* plane : {&cells.across, &cells.down, &cells.gains}) {
      if (!plane->empty()) all.push_back(plane);
    }
  }
  return all;
}

}  // namespace qishdr::detail
