#include "motion/image/flow.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/kernels.hpp"

namespace qishdr::detail {
namespace {

std::size_t nodes_for(std::size_t pixels) { return (pixels + node_spacing - 1) / node_spacing + 1; }

}  // namespace

Flow::Flow(std::size_t height, std::size_t width) : x(nodes_for(height), nodes_for(width)), y(x) {}

void Flow::add(const Flow& other, float factor) {
  camera.add(other.camera, factor);
  x.add(other.x, factor);
  y.add(other.y, factor);
}

void Flow::move_to_camera(const Affine& part) {
  camera.add(part, 1);
  for (std::size_t row = 0; row < rows(); ++row) {
    for (std::size_t column = 0; column < columns(); ++column) {
      const Shift shift = part.at(static_cast<float>(row), static_cast<float>(column));
      set_own(row, column, own(row, column) - shift);
    }
  }
}

float Flow::quantile(double share) const {
  std::vector<float> squares;
  squares.reserve(rows() * columns());
  for (std::size_t row = 0; row < rows(); ++row) {
    for (std::size_t column = 0; column < columns(); ++column) {
      squares.push_back(at(row, column).square());
    }
  }
  const auto rank = static_cast<std::ptrdiff_t>(share * static_cast<double>(squares.size() - 1));
  std::nth_element(squares.begin(), squares.begin() + rank, squares.end());
  return std::sqrt(squares.begin()[rank]);
}

RowPlaces::RowPlaces(std::size_t width, std::size_t zoom)
    : width_(width),
      zoom_(zoom),
      nodes_(width / node_spacing + plane_margin),
      x_(width + plane_margin),
      y_(x_),
      indices_(x_) {
  std::iota(indices_.begin(), indices_.end(), 0.0F);
}

std::pair<Shift, Shift> RowPlaces::line(const Affine& camera, std::size_t y) const {
  const auto zoom = static_cast<float>(zoom_);
  const float per_pixel = 1 / (node_spacing * zoom);
  const auto down = static_cast<float>(y);
  return {camera.at((down + 0.5F) * per_pixel, 0.5F * per_pixel) * zoom + Shift{0, down},
          camera.across * (zoom * per_pixel) + Shift{1, 0}};
}

Places RowPlaces::of(const Affine& camera, std::size_t y) {
  const std::pair<Shift, Shift> ends = line(camera, y);
  for_row(
      x_.size(),
      [ends](float& x, float& down, float index) {
        x = ends.first.x + ends.second.x * index;
        down = ends.first.y + ends.second.y * index;
      },
      x_.data(), y_.data(), indices_.data());
  return {x_.data(), y_.data(), width_};
}

Places RowPlaces::of(const Flow& flow, const Followers& followers, std::size_t y) {
  const std::size_t spacing = node_spacing * zoom_;
  const auto zoom = static_cast<float>(zoom_);
  const std::size_t row = y / spacing;
  const float down = (static_cast<float>(y % spacing) + 0.5F) / static_cast<float>(spacing);
  const auto [start, step] = line(flow.camera, y);

  const auto spread = [&](const Plane& own, float first, float each, std::vector<float>& out) {
    const float* above = own[row];
    const float* below = own[row + 1];
    for (std::size_t i = 0; i < own.width(); ++i) {
      nodes_[i] = above[i] + down * (below[i] - above[i]);
    }
    kernels().motion.spread_nodes(nodes_.data(), spacing, zoom, first, each, width_, out.data());
  };
  spread(flow.x, start.x, step.x, x_);
  spread(flow.y, start.y, step.y, y_);

  if (!followers.empty()) {
    for (const Follower& follower : followers[y / zoom_]) {
      const Shift own = flow.own(follower.node_row, follower.node_column) * zoom;
      for (std::size_t x = follower.column * zoom_; x < (follower.column + 1) * zoom_; ++x) {
        const Shift place = start + step * static_cast<float>(x) + own;
        x_[x] = place.x;
        y_[x] = place.y;
      }
    }
  }
  return {x_.data(), y_.data(), width_};
}

}  // namespace qishdr::detail
