#include "colour/guided_filter.hpp"

#include <algorithm>

#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

constexpr std::size_t radii_in_image = 50;
constexpr std::size_t cells_in_radius = 6;
/// Where the logarithm has this variance, half of its contrast counts as an edge.
constexpr float edge_variance = 0.3F;
constexpr std::size_t rows_in_task = 8;

/// A box of `width` cells. The outermost two count for the part of them that it covers.
std::vector<float> box_taps(double width) {
  const auto reach = static_cast<std::size_t>(width / 2 + 0.499);
  std::vector<float> taps(2 * reach + 1, static_cast<float>(1 / width));
  const double rest = width - static_cast<double>(taps.size() - 2);
  taps.front() = taps.back() = static_cast<float>(rest / 2 / width);
  return taps;
}

void add_scaled(const float* values, float factor, std::size_t size, float* sums) {
  for (std::size_t i = 0; i < size; ++i) sums[i] += factor * values[i];
}

}  // namespace

GuidedFilter::GuidedFilter(const Luminances& image, float toe, int threads) {
  const auto [height, width, channels] = image.shape;
  const std::size_t radius = std::max<std::size_t>(std::max(height, width) / radii_in_image, 1);
  side_ = std::max<std::size_t>(radius / cells_in_radius, 1);
  cells_ = {(height + side_ - 1) / side_, (width + side_ - 1) / side_, channels};
  taps_ = box_taps(static_cast<double>(2 * radius + 1) / static_cast<double>(side_));
  for (std::size_t x = 0; x < width; ++x) columns_.push_back(locate(x, cells_.width));

  Plane means(cells_.size());
  Plane squares(cells_.size());
  average_cells(image, toe, means, squares, threads);
  offset_ = box_mean(means, threads);
  slope_ = box_mean(squares, threads);
  for (std::size_t i = 0; i < cells_.size(); ++i) {
    const float mean = offset_[i];
    const float variance = std::max(slope_[i] - mean * mean, 0.0F);
    slope_[i] = variance / (variance + edge_variance);
    offset_[i] = mean - slope_[i] * mean;
  }
  slope_ = box_mean(slope_, threads);
  offset_ = box_mean(offset_, threads);
}

GuidedFilter::Between GuidedFilter::locate(std::size_t pixel, std::size_t cells) const {
  const double middle = (static_cast<double>(pixel) + 0.5) / static_cast<double>(side_) - 0.5;
  const double inside = std::max(middle, 0.0);
  const auto first = static_cast<std::size_t>(inside);
  return {{first, std::min(first + 1, cells - 1)},
          static_cast<float>(inside - static_cast<double>(first))};
}

void GuidedFilter::average_cells(const Luminances& image, float toe, Plane& means, Plane& squares,
                                 int threads) const {
  const std::size_t channels = cells_.channels;
  parallel_for(cells_.height, threads, [&](std::size_t row) {
    std::vector<float> column_sums(image.shape.row_size());
    std::vector<float> column_squares(image.shape.row_size());
    const std::size_t rows = std::min(side_, image.shape.height - row * side_);
    for (std::size_t y = row * side_; y < row * side_ + rows; ++y) {
      kernels().layers.add_logarithms(image.row(y, toe), column_sums.data(), column_squares.data());
    }
    for (std::size_t cell = 0; cell < cells_.width; ++cell) {
      const std::size_t columns = std::min(side_, image.shape.width - cell * side_);
      const auto pixels = static_cast<float>(rows * columns);
      for (std::size_t c = 0; c < channels; ++c) {
        float sum = 0;
        float square = 0;
        for (std::size_t x = cell * side_; x < cell * side_ + columns; ++x) {
          sum += column_sums[x * channels + c];
          square += column_squares[x * channels + c];
        }
        const std::size_t index = row * cells_.row_size() + cell * channels + c;
        means[index] = sum / pixels;
        squares[index] = square / pixels;
      }
    }
  });
}

GuidedFilter::Plane GuidedFilter::box_mean(const Plane& plane, int threads) const {
  const std::size_t size = cells_.row_size();
  const std::size_t channels = cells_.channels;
  const std::size_t reach = taps_.size() / 2;
  const std::size_t margin = reach * channels;
  Plane out(plane.size());
  parallel_ranges(cells_.height, rows_in_task, threads, [&](std::size_t begin, std::size_t end) {
    std::vector<float> line;
    for (std::size_t y = begin; y < end; ++y) {
      line.assign(size + 2 * margin, 0);
      // The cells at the image's edges repeat beyond them.
      for (std::size_t k = 0; k < taps_.size(); ++k) {
        const std::size_t row = std::clamp(y + k, reach, reach + cells_.height - 1) - reach;
        add_scaled(&plane[row * size], taps_[k], size, &line[margin]);
      }
      for (std::size_t i = 0; i < margin; ++i) {
        line[i] = line[margin + i % channels];
        line[margin + size + i] = line[margin + size + i - channels];
      }
      for (std::size_t k = 0; k < taps_.size(); ++k) {
        add_scaled(&line[k * channels], taps_[k], size, &out[y * size]);
      }
    }
  });
  return out;
}

void GuidedFilter::widen(const Plane& plane, std::size_t cell_row, std::vector<float>& out) const {
  const std::size_t channels = cells_.channels;
  out.resize(columns_.size() * channels);
  for (std::size_t c = 0; c < channels; ++c) {
    const float* values = &plane[cell_row * cells_.row_size() + c];
    for (std::size_t x = 0; x < columns_.size(); ++x) {
      const auto& [cells, place] = columns_[x];
      const float first = values[cells[0] * channels];
      out[x * channels + c] = first + place * (values[cells[1] * channels] - first);
    }
  }
}

BaseSpan GuidedFilter::Reader::row(std::size_t y) {
  const Between rows = filter_.locate(y, filter_.cells_.height);
  BaseSpan span = {{}, {}, rows.place};
  for (std::size_t k = 0; k < 2; ++k) {
    // Neighbouring rows of cells take different slots.
    const std::size_t slot = rows.cells[k] % 2;
    if (cell_rows_[slot] != rows.cells[k]) {
      cell_rows_[slot] = rows.cells[k];
      filter_.widen(filter_.slope_, rows.cells[k], slopes_[slot]);
      filter_.widen(filter_.offset_, rows.cells[k], offsets_[slot]);
    }
    span.slope[k] = slopes_[slot].data();
    span.offset[k] = offsets_[slot].data();
  }
  return span;
}

}  // namespace qishdr::detail
