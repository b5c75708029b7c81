#include "motion/image/plane.hpp"

#include <algorithm>
#include <utility>

namespace qishdr::detail {

// The margin after one row is also the margin before the next.
Plane::Plane(std::size_t height, std::size_t width)
    : height_(height),
      width_(width),
      stride_((width + 7) / 8 * 8 + plane_margin),
      values_((height + 2 * margin_rows + 1) * stride_ + plane_margin) {}

PlaneView Plane::view() const {
  return {(*this)[0], static_cast<std::int32_t>(stride_), static_cast<std::int32_t>(height_),
          static_cast<std::int32_t>(width_)};
}

bool Plane::is_zero() const {
  return std::ranges::all_of(values_, [](float value) { return value == 0; });
}

void Plane::fill(float value) {
  for (std::size_t y = 0; y < height_; ++y) std::fill_n((*this)[y], width_, value);
}

void Plane::extend() {
  for (std::size_t y = 0; y < height_; ++y) {
    float* row = (*this)[y];
    row[-2] = row[-1] = row[0];
    row[width_ + 1] = row[width_] = row[width_ - 1];
  }
  float* first = (*this)[0] - 2;
  float* last = (*this)[height_ - 1] - 2;
  for (std::ptrdiff_t step = 1; step <= 2; ++step) {
    std::copy_n(first, width_ + 4, first - step * stride());
    std::copy_n(last, width_ + 4, last + step * stride());
  }
}

void Plane::add(const Plane& other, float factor) {
  for (std::size_t i = 0; i < values_.size(); ++i) values_[i] += factor * other.values_[i];
}

Plane halved(const Plane& plane, float factor) {
  Plane small(half(plane.height()), half(plane.width()));
  std::vector<float> line(2 * small.width() + 2);
  const std::ptrdiff_t stride = plane.stride();
  factor /= 64;
  for (std::size_t y = 0; y < small.height(); ++y) {
    const float* above = plane[2 * y] - 1 - stride;
    for (std::size_t x = 0; x < line.size(); ++x) {
      const float* from = above + x;
      line[x] = from[0] + 3 * (from[stride] + from[2 * stride]) + from[3 * stride];
    }
    float* to = small[y];
    for (std::size_t x = 0; x < small.width(); ++x) {
      const float* from = &line[2 * x];
      to[x] = factor * (from[0] + 3 * (from[1] + from[2]) + from[3]);
    }
  }
  small.extend();
  return small;
}

Plane smoothed(const Plane& plane) {
  Plane smooth(plane.height(), plane.width());
  std::vector<float> line(plane.width() + 2);
  const auto blend = [](float& to, float before, float own, float after) {
    to = 0.25F * (before + 2 * own + after);
  };
  for (std::size_t y = 0; y < plane.height(); ++y) {
    const float* row = plane[y] - 1;
    for_row(line.size(), blend, line.data(), row - plane.stride(), row, row + plane.stride());
    const float* blended = line.data();
    for_row(plane.width(), blend, smooth[y], blended, blended + 1, blended + 2);
  }
  return smooth;
}

template <std::size_t Radius>
Plane box_mean(const Plane& plane) {
  constexpr std::size_t side = 2 * Radius + 1;
  const std::size_t width = plane.width();
  Plane mean(plane.height(), width);
  const std::vector<float> zeros(width);
  std::vector<float> line(width + 2 * Radius);
  const auto add = [](float& to, const auto&... from) { to = (from + ...); };
  const auto add_and_scale = [](float& to, const auto&... from) {
    to = (from + ...) * (1.0F / (side * side));
  };
  [&]<std::size_t... Step>(std::index_sequence<Step...>) {
    for (std::size_t y = 0; y < plane.height(); ++y) {
      // A row above the first wraps round to a huge index.
      const auto row = [&](std::size_t n) { return n < plane.height() ? plane[n] : zeros.data(); };
      for_row(width, add, &line[Radius], row(y + Step - Radius)...);
      for_row(width, add_and_scale, mean[y], &std::as_const(line)[Step]...);
    }
  }(std::make_index_sequence<side>());
  return mean;
}

template Plane box_mean<1>(const Plane&);
template Plane box_mean<2>(const Plane&);
template Plane box_mean<4>(const Plane&);
template Plane box_mean<7>(const Plane&);

}  // namespace qishdr::detail
