// Reads a plane along a straight line, and measures how far what it read lies from a picture.
#include "kernels/isa.hpp"
#include "kernels/motion/sample.hpp"

namespace qishdr::detail::QISHDR_ISA {

void sample_line(const PlaneView& plane, const Line& line, float* values, float* inside) {
  // A picture that stands still needs no interpolation.
  const auto is_within = [](float first, std::size_t size, std::int32_t most) {
    return first >= 0 && first + static_cast<float>(size) <= static_cast<float>(most) &&
           first == static_cast<float>(static_cast<int>(first));
  };
  if (line.step_x == 1 && line.step_y == 0 && is_within(line.x, line.size, plane.width) &&
      is_within(line.y, 1, plane.height)) {
    const float* row =
        plane.data + static_cast<int>(line.y) * plane.stride + static_cast<int>(line.x);
    for (std::size_t i = 0; i < line.size; i += lanes) {
      store(values + i, load<Floats>(row + i));
      store(inside + i, splat(1));
    }
    return;
  }
  Floats index = to_floats(lane_numbers());
  for (std::size_t i = 0; i < line.size; i += lanes, index += lanes) {
    const Samples samples =
        samples_at(plane, line.x + line.step_x * index, line.y + line.step_y * index);
    store(values + i, linear(plane.data, plane.stride, samples));
    store(inside + i, samples.inside);
  }
}

LineFit fit_line(const float* counts, const float* shows, float light, const ExpectedView& expected,
                 std::size_t size) {
  // The squared residual, in variances, at which a pixel counts half.
  constexpr float outlier = 12;
  Floats products[3][3] = {};
  Floats pulls[2][2] = {};
  Floats index = to_floats(lane_numbers());
  for (std::size_t i = 0; i < size; i += lanes, index += lanes) {
    const auto at = [&](const float* row) {
      return index < static_cast<float>(size) ? load<Floats>(row + i) : Floats{};
    };
    const Floats residual = at(expected.mean) - at(counts);
    Floats weight = light * at(expected.weight) * at(shows);
    weight *= outlier / (outlier + weight * residual * residual);
    const Floats slopes[2] = {at(expected.slope_x), at(expected.slope_y)};
    for (std::size_t a = 0; a < 2; ++a) {
      const Floats weighted = weight * slopes[a];
      pulls[a][0] += weighted * residual;
      pulls[a][1] += weighted * residual * index;
      for (std::size_t b = a; b < 2; ++b) {
        const Floats product = weighted * slopes[b];
        products[a + b][0] += product;
        products[a + b][1] += product * index;
        products[a + b][2] += product * index * index;
      }
    }
  }
  LineFit fit;
  for (std::size_t i = 0; i < 9; ++i) fit.products[i / 3][i % 3] = total(products[i / 3][i % 3]);
  for (std::size_t i = 0; i < 4; ++i) fit.pulls[i / 2][i % 2] = total(pulls[i / 2][i % 2]);
  return fit;
}

}  // namespace qishdr::detail::QISHDR_ISA
