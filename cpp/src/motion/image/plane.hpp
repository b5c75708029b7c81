// An image of floats with a margin, and the filters that alignment needs.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "kernels/motion.hpp"
#include "motion/image/plane_memory.hpp"
#include "runtime/parallel.hpp"
#include "runtime/vectorised.hpp"

namespace qishdr::detail {

/// The pixels from `top` and `left` to before `bottom` and `right`.
struct Region {
  std::size_t top, bottom, left, right;

  [[nodiscard]] std::size_t area() const { return (bottom - top) * (right - left); }
};

class Plane {
 public:
  Plane() = default;
  /// All zeros, with the margin.
  Plane(std::size_t height, std::size_t width);
  /// Only the margin is zeros, for a caller that sets every pixel.
  static Plane unset(std::size_t height, std::size_t width);
  Plane(const Plane& other);
  Plane(Plane&& other) noexcept { *this = std::move(other); }
  Plane& operator=(const Plane& other) { return *this = Plane(other); }
  Plane& operator=(Plane&& other) noexcept;
  ~Plane();

  [[nodiscard]] std::size_t height() const { return height_; }
  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] std::ptrdiff_t stride() const { return static_cast<std::ptrdiff_t>(stride_); }
  [[nodiscard]] bool empty() const { return values_ == nullptr; }
  [[nodiscard]] float* operator[](std::size_t y) { return values_ + offset(y); }
  [[nodiscard]] const float* operator[](std::size_t y) const { return values_ + offset(y); }
  [[nodiscard]] PlaneView view() const;
  [[nodiscard]] bool is_zero() const;

  void fill(float value);
  /// Copies the edge pixels into the two next to them in the margin.
  void extend();
  /// this += factor x other
  void add(const Plane& other, float factor);
  /// An empty plane becomes a copy.
  Plane& operator+=(const Plane& other);
  Plane& operator+=(Plane&& other);

 private:
  static constexpr std::size_t margin_rows = patch_side;
  [[nodiscard]] std::size_t offset(std::size_t y) const {
    return (y + margin_rows) * stride_ + plane_margin;
  }
  [[nodiscard]] std::size_t floats() const { return offset(height_ + margin_rows + 1); }
  void allocate(std::size_t height, std::size_t width);
  /// Calls body(first, size) for spans of `values_` that together are all of it.
  template <class Body>
  void for_spans(const Body& body) const;

  std::size_t height_ = 0;
  std::size_t width_ = 0;
  std::size_t stride_ = 0;
  float* values_ = nullptr;
};

inline Plane unset_like(const Plane& plane) { return Plane::unset(plane.height(), plane.width()); }

/// A plane, read `step` values on from each pixel.
struct Shifted {
  const Plane& plane;
  std::ptrdiff_t step;

  [[nodiscard]] const float* operator[](std::size_t y) const { return plane[y] + step; }
};

template <class Function, class... Values>
void for_row(std::size_t width, const Function& function, Values* __restrict... rows) {
  for (std::size_t x = 0; x < width; ++x) function(rows[x]...);
}

/// Calls body(begin, end) for ranges of a plane's rows, vectorised, and on any threads that are
/// spare.
template <class Body>
void for_rows(const Plane& plane, const Body& body) {
  constexpr std::size_t shared_pixels = 1 << 13;
  const auto wide = [&body](std::size_t begin, std::size_t end) {
    vectorised([&] { body(begin, end); });
  };
  share_out(plane.height(), shared_pixels / (plane.width() + 1) + 1, wide);
}

/// Calls `function` with each pixel of the planes, which have one size. None that it writes may
/// overlap another, and it must write nothing else.
template <class Function, class... Others>
void for_pixels(const Function& function, Plane& first, Others&&... others) {
  for_rows(first, [&](std::size_t begin, std::size_t end) {
    const Function own = function;
    for (std::size_t y = begin; y < end; ++y) for_row(first.width(), own, first[y], others[y]...);
  });
}

/// max(value, 0), in a form that compilers vectorise.
inline float positive(float value) { return 0.5F * (value + std::abs(value)); }

inline float larger(float a, float b) { return a + positive(b - a); }
inline float smaller(float a, float b) { return a - positive(a - b); }

float total(const float* values, std::size_t size);

/// The upper one, of an even number. There must be some.
template <class Value>
Value median(std::vector<Value> values) {
  const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

/// The side of an image at half the resolution.
inline std::size_t half(std::size_t side) { return (side + 1) / 2; }

/// Smoothed with [1 3 3 1] / 8, at half the resolution. `plane` must be extended; the result is.
Plane halved(const Plane& plane, float factor = 1);

/// Row `y` of an extended plane at twice its resolution. It writes an even number of values.
void doubled_row(const Plane& plane, std::size_t y, float* out);

/// An extended plane at twice its resolution, less any odd row or column. The result is extended.
Plane doubled(const Plane& plane, std::size_t height, std::size_t width);

/// Smoothed with [1 2 1] / 4. `plane` must be extended.
Plane smoothed(const Plane& plane);

/// The mean over a square of 2 x Radius + 1 pixels, with zeros outside the image.
template <std::size_t Radius>
Plane box_mean(const Plane& plane);

/// The same, but over the part of the square that is within the image. A `power` below 1
/// makes up only in part for what lies outside.
template <std::size_t Radius>
Plane window_mean(const Plane& plane, float power = 1);

float mean_of(const Plane& plane);

/// The share of the pixels that are below `level`.
float share_below(const Plane& plane, float level);

}  // namespace qishdr::detail
