#include "motion/image/plane.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

namespace qishdr::detail {

// The margin after one row is also the margin before the next.
void Plane::allocate(std::size_t height, std::size_t width) {
  height_ = height;
  width_ = width;
  stride_ = (width + 7) / 8 * 8 + plane_margin;
  values_ = take_floats(floats());
}

template <class Body>
void Plane::for_spans(const Body& body) const {
  for_rows(*this, [&](std::size_t begin, std::size_t end) {
    const std::size_t first = begin > 0 ? offset(begin) : 0;
    body(first, (end < height_ ? offset(end) : floats()) - first);
  });
}

Plane::Plane(std::size_t height, std::size_t width) : Plane() {
  allocate(height, width);
  for_spans(
      [this](std::size_t first, std::size_t size) { std::fill_n(values_ + first, size, 0.0F); });
}

Plane Plane::unset(std::size_t height, std::size_t width) {
  Plane plane;
  plane.allocate(height, width);
  std::fill_n(plane.values_, plane.offset(0), 0.0F);
  for (std::size_t y = 0; y < height; ++y) {
    // Two spans of a fixed length are quicker than one of any.
    std::fill_n(plane[y] + width, 8, 0.0F);
    std::fill_n(plane[y + 1] - plane_margin, plane_margin, 0.0F);
  }
  std::fill(plane[height], plane.values_ + plane.floats(), 0.0F);
  return plane;
}

Plane::Plane(const Plane& other) : Plane() {
  if (other.empty()) return;
  allocate(other.height_, other.width_);
  for_spans([&](std::size_t first, std::size_t size) {
    std::copy_n(other.values_ + first, size, values_ + first);
  });
}

Plane& Plane::operator=(Plane&& other) noexcept {
  if (this == &other) return *this;
  if (!empty()) give_floats(values_, floats());
  height_ = std::exchange(other.height_, 0);
  width_ = std::exchange(other.width_, 0);
  stride_ = std::exchange(other.stride_, 0);
  values_ = std::exchange(other.values_, nullptr);
  return *this;
}

Plane::~Plane() {
  if (!empty()) give_floats(values_, floats());
}

PlaneView Plane::view() const {
  return {(*this)[0], static_cast<std::int32_t>(stride_), static_cast<std::int32_t>(height_),
          static_cast<std::int32_t>(width_)};
}

bool Plane::is_zero() const {
  const auto has_any = [this](std::size_t first) {
    int found = 0;
    for (std::size_t i = first; i < first + stride_; ++i) found |= values_[i] != 0 ? 1 : 0;
    return found != 0;
  };
  for (std::size_t y = 0; y < height_; ++y) {
    if (has_any(offset(y))) return false;
  }
  return true;
}

void Plane::fill(float value) {
  for_pixels([value](float& to) { to = value; }, *this);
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
  if (empty()) return;
  for_spans([&](std::size_t first, std::size_t size) {
    // Only two rows of the margin are ever written.
    const std::size_t end = std::min(first + size, offset(height_ + 2));
    first = std::max(first, offset(0) - 2 * stride_ - plane_margin);
    for_row(
        end - first, [factor](float& to, float from) { to += factor * from; }, values_ + first,
        other.values_ + first);
  });
}

Plane& Plane::operator+=(const Plane& other) {
  if (empty()) return *this = other;
  if (!other.empty()) add(other, 1);
  return *this;
}

Plane& Plane::operator+=(Plane&& other) {
  return empty() ? *this = std::move(other) : *this += other;
}

float total(const float* values, std::size_t size) {
  std::array<float, 8> sums = {};
  std::size_t x = 0;
  for (; x + sums.size() <= size; x += sums.size()) {
    for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += values[x + i];
  }
  return std::accumulate(values + x, values + size,
                         std::accumulate(sums.begin(), sums.end(), 0.0F));
}

Plane halved(const Plane& plane, float factor) {
  Plane small = Plane::unset(half(plane.height()), half(plane.width()));
  const std::ptrdiff_t stride = plane.stride();
  for_rows(small, [&, scale = factor / 64](std::size_t begin, std::size_t end) {
    std::vector<float> line(2 * small.width() + 2);
    for (std::size_t y = begin; y < end; ++y) {
      const float* row = plane[2 * y] - 1;
      for_row(
          line.size(),
          [](float& to, float a, float b, float c, float d) { to = a + 3 * (b + c) + d; },
          line.data(), row - stride, row, row + stride, row + 2 * stride);
      const float* __restrict from = line.data();
      float* __restrict to = small[y];
      for (std::size_t x = 0, width = small.width(); x < width; ++x)
        to[x] = scale * (from[2 * x] + 3 * (from[2 * x + 1] + from[2 * x + 2]) + from[2 * x + 3]);
    }
  });
  small.extend();
  return small;
}

void doubled_row(const Plane& plane, std::size_t y, float* out) {
  const float* near = plane[y / 2];
  const float* far = near + (y % 2 == 0 ? -plane.stride() : plane.stride());
  const auto at = [&](std::ptrdiff_t x) { return 0.75F * near[x] + 0.25F * far[x]; };
  vectorised([&, width = static_cast<std::ptrdiff_t>(plane.width())] {
    for (std::ptrdiff_t x = 0; x < width; ++x) {
      out[2 * x] = 0.75F * at(x) + 0.25F * at(x - 1);
      out[2 * x + 1] = 0.75F * at(x) + 0.25F * at(x + 1);
    }
  });
}

Plane doubled(const Plane& plane, std::size_t height, std::size_t width) {
  Plane large = Plane::unset(height, width);
  for (std::size_t y = 0; y < height; ++y) doubled_row(plane, y, large[y]);
  large.extend();
  return large;
}

Plane smoothed(const Plane& plane) {
  Plane smooth = Plane::unset(plane.height(), plane.width());
  const auto blend = [](float& to, float before, float own, float after) {
    to = 0.25F * (before + 2 * own + after);
  };
  for_rows(plane, [&](std::size_t begin, std::size_t end) {
    std::vector<float> line(plane.width() + 2);
    for (std::size_t y = begin; y < end; ++y) {
      const float* row = plane[y] - 1;
      for_row(line.size(), blend, line.data(), row - plane.stride(), row, row + plane.stride());
      const float* blended = line.data();
      for_row(plane.width(), blend, smooth[y], blended, blended + 1, blended + 2);
    }
  });
  return smooth;
}

template <std::size_t Radius>
Plane box_mean(const Plane& plane) {
  constexpr std::size_t side = 2 * Radius + 1;
  const std::size_t width = plane.width();
  Plane mean = Plane::unset(plane.height(), width);
  const std::vector<float> zeros(width);
  const auto add = [](float& to, const auto&... from) { to = (from + ...); };
  const auto add_and_scale = [](float& to, const auto&... from) {
    to = (from + ...) * (1.0F / (side * side));
  };
  [&]<std::size_t... Step>(std::index_sequence<Step...>) {
    for_rows(plane, [&](std::size_t begin, std::size_t end) {
      std::vector<float> line(width + 2 * Radius);
      for (std::size_t y = begin; y < end; ++y) {
        // A row above the first wraps round to a huge index.
        const auto row = [&](std::size_t n) {
          return n < plane.height() ? plane[n] : zeros.data();
        };
        for_row(width, add, &line[Radius], row(y + Step - Radius)...);
        for_row(width, add_and_scale, mean[y], &std::as_const(line)[Step]...);
      }
    });
  }(std::make_index_sequence<side>());
  return mean;
}

template Plane box_mean<1>(const Plane&);
template Plane box_mean<2>(const Plane&);
template Plane box_mean<4>(const Plane&);
template Plane box_mean<7>(const Plane&);

template <std::size_t Radius>
Plane window_mean(const Plane& plane, float power) {
  const auto boost = [power](std::size_t n, std::size_t size) {
    const std::size_t within = std::min(n, Radius) + std::min(size - 1 - n, Radius) + 1;
    return within > 2 * Radius ? 1 : std::pow((2 * Radius + 1) / static_cast<float>(within), power);
  };
  std::vector<float> across(plane.width());
  for (std::size_t x = 0; x < across.size(); ++x) across[x] = boost(x, across.size());
  Plane mean = box_mean<Radius>(plane);
  for (std::size_t y = 0; y < mean.height(); ++y) {
    const float down = boost(y, mean.height());
    for_row(mean.width(), [down](float& to, float by) { to *= down * by; }, mean[y], across.data());
  }
  return mean;
}

template Plane window_mean<1>(const Plane&, float);
template Plane window_mean<2>(const Plane&, float);
template Plane window_mean<7>(const Plane&, float);

float mean_of(const Plane& plane) {
  double sum = 0;
  for (std::size_t y = 0; y < plane.height(); ++y) sum += total(plane[y], plane.width());
  return static_cast<float>(sum / static_cast<double>(plane.height() * plane.width()));
}

float share_below(const Plane& plane, float level) {
  std::size_t count = 0;
  for (std::size_t y = 0; y < plane.height(); ++y) {
    for (std::size_t x = 0; x < plane.width(); ++x) count += plane[y][x] < level ? 1 : 0;
  }
  return static_cast<float>(count) / static_cast<float>(plane.height() * plane.width());
}

}  // namespace qishdr::detail
