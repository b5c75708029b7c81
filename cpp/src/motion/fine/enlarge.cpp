#include "motion/fine/enlarge.hpp"

#include <array>
#include <numbers>
#include <numeric>

namespace qishdr::detail {
namespace {

/// The samples that make the value at one place within a pixel.
template <std::size_t Lobes>
struct Stencil {
  /// `place` is in pixels from the middle of this one.
  explicit Stencil(float place) : first(static_cast<int>(std::floor(place)) + 1 - int{Lobes}) {
    const auto sinc = [](float x) { return std::abs(x) < 1e-4F ? 1 : std::sin(x) / x; };
    for (std::size_t i = 0; i < weights.size(); ++i) {
      const float distance = static_cast<float>(first + static_cast<int>(i)) - place;
      const float angle = std::numbers::pi_v<float> * distance;
      weights[i] = Lobes == 1 ? 1 - std::abs(distance) : sinc(angle) * sinc(angle / Lobes);
    }
    const float sum = std::reduce(weights.begin(), weights.end());
    for (float& weight : weights) weight /= sum;
  }

  /// `line_at` gives the samples that lie so many pixels on from those of `out`.
  template <class LineAt>
  void apply(const LineAt& line_at, std::size_t size, float overshoot, float* out) const {
    std::array<const float*, 2 * Lobes> lines = {};
    for (std::size_t i = 0; i < lines.size(); ++i) lines[i] = line_at(first + static_cast<int>(i));
    const auto own = weights;
    QISHDR_NO_OVERLAP
    for (std::size_t x = 0; x < size; ++x) {
      float sum = 0;
      for (std::size_t i = 0; i < lines.size(); ++i) sum += own[i] * lines[i][x];
      if constexpr (Lobes > 1) {
        const float middle = 0.5F * (lines[Lobes - 1][x] + lines[Lobes][x]);
        const float reach = std::abs(lines[Lobes][x] - middle) + overshoot;
        sum += positive(middle - reach - sum) - positive(sum - middle - reach);
      }
      out[x] = sum;
    }
  }

  int first;
  std::array<float, 2 * Lobes> weights = {};
};

template <std::size_t Lobes>
Plane resampled(const Plane& plane, std::size_t zoom, Shift offset, float overshoot) {
  std::vector<Stencil<Lobes>> across;
  std::vector<Stencil<Lobes>> down;
  for (std::size_t i = 0; i < zoom; ++i) {
    const float place = (static_cast<float>(i) + 0.5F) / static_cast<float>(zoom) - 0.5F;
    across.emplace_back(place - offset.x);
    down.emplace_back(place - offset.y);
  }
  const std::size_t width = plane.width();
  Plane wide = Plane::unset(plane.height(), width * zoom);
  for_rows(wide, [&](std::size_t begin, std::size_t end) {
    std::vector<float> padded(width + 2 * Lobes);
    std::vector<float> values(width);
    for (std::size_t y = begin; y < end; ++y) {
      std::fill_n(padded.begin(), Lobes, plane[y][0]);
      std::fill_n(std::copy_n(plane[y], width, &padded[Lobes]), Lobes, plane[y][width - 1]);
      for (std::size_t i = 0; i < zoom; ++i) {
        across[i].apply([&](int n) { return &padded[Lobes] + n; }, width, overshoot, values.data());
        float* row = wide[y] + i;
        for (std::size_t x = 0; x < width; ++x) row[x * zoom] = values[x];
      }
    }
  });
  Plane large = Plane::unset(plane.height() * zoom, width * zoom);
  const int last = static_cast<int>(plane.height()) - 1;
  for_rows(large, [&](std::size_t begin, std::size_t end) {
    for (std::size_t y = begin; y < end; ++y) {
      const auto row = [&](int n) { return wide[std::clamp(int(y / zoom) + n, 0, last)]; };
      down[y % zoom].apply(row, large.width(), overshoot, large[y]);
    }
  });
  large.extend();
  return large;
}

}  // namespace

Plane enlarged(const Plane& plane, std::size_t zoom, Shift offset) {
  return resampled<1>(plane, zoom, offset, 0);
}

Plane enlarged_sharply(const Plane& plane, std::size_t zoom, float overshoot) {
  return zoom == 1 ? plane : resampled<4>(plane, zoom, {}, overshoot);
}

}  // namespace qishdr::detail
