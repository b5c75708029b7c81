// White balance and a colour matrix.
#include <algorithm>
#include <cmath>
#include <limits>

#include "colour/white_balance.hpp"
#include "qishdr/colour.hpp"
#include "runtime/parallel.hpp"
#include "runtime/strides.hpp"

namespace qishdr {

using namespace detail;

namespace {

using Rgb = std::array<double, 3>;

double dot(const Rgb& a, const Rgb& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

Rgb cross(const Rgb& a, const Rgb& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

float to_float(double value) {
  constexpr double largest = std::numeric_limits<float>::max();
  return static_cast<float>(std::clamp(value, -largest, largest));
}

/// The matrix, with the white balance in it.
class ColourMatrix {
 public:
  explicit ColourMatrix(const ColourConversion& conversion) {
    validate_white_balance(conversion.white_balance);
    const auto matrix = conversion.matrix.value_or(std::array<float, 9>{1, 0, 0, 0, 1, 0, 0, 0, 1});
    for (std::size_t i = 0; i < matrix.size(); ++i) {
      require(std::abs(matrix[i]) <= 1e6F, "matrix must hold numbers within 1e6, got ", matrix[i]);
      rows_[i / 3][i % 3] = matrix[i];
    }
    const double volume = dot(rows_[0], cross(rows_[1], rows_[2]));
    double most_volume = 1;
    for (const Rgb& row : rows_) most_volume *= std::sqrt(dot(row, row));
    require(std::abs(volume) > 1e-6 * most_volume,
            "matrix has no inverse, so it would lose a colour; check its nine numbers");
    for (std::size_t i = 0; i < 3; ++i) {
      const Rgb column = cross(rows_[(i + 1) % 3], rows_[(i + 2) % 3]);
      for (std::size_t c = 0; c < 3; ++c) white_[c] += column[c] / volume;
    }
    require(std::ranges::min(white_) > 0,
            "matrix makes white from no light that a sensor can see; each of its rows must give "
            "one colour of the result from the sensor's red, green and blue");
    for (std::size_t c = 0; c < 3; ++c) {
      white_[c] /= conversion.white_balance[c];
      for (Rgb& row : rows_) row[c] *= conversion.white_balance[c];
    }
  }

  /// A full colour is a lower bound. It is taken to be as near to white as the brightest colour.
  void convert_flux(float* pixel, const std::uint8_t* is_full) const {
    Rgb light = {pixel[0], pixel[1], pixel[2]};
    if (is_full != nullptr && (is_full[0] | is_full[1] | is_full[2]) != 0) {
      const double level =
          std::max({light[0] / white_[0], light[1] / white_[1], light[2] / white_[2]});
      for (std::size_t c = 0; c < 3; ++c) {
        if (is_full[c] != 0) light[c] = level * white_[c];
      }
    }
    for (std::size_t c = 0; c < 3; ++c) pixel[c] = to_float(dot(rows_[c], light));
  }

  /// The colours' errors are taken to be independent.
  void convert_sigma(float* pixel) const {
    const Rgb sigma = {pixel[0], pixel[1], pixel[2]};
    for (std::size_t c = 0; c < 3; ++c) {
      Rgb parts = {};
      for (std::size_t i = 0; i < 3; ++i) parts[i] = rows_[c][i] == 0 ? 0 : rows_[c][i] * sigma[i];
      pixel[c] = to_float(std::sqrt(dot(parts, parts)));
    }
  }

 private:
  std::array<Rgb, 3> rows_ = {};
  /// The sensor's colour that becomes (1, 1, 1).
  Rgb white_ = {};
};

}  // namespace

void convert_colour(ImageView<float> flux, ImageView<float> sigma,
                    ImageView<const std::uint8_t> saturated, Shape shape,
                    const ColourConversion& conversion, int threads) {
  detail::validate(shape);
  require(shape.channels == 3, "an image in colour has 3 channels, but this has ", shape.channels);
  const ColourMatrix matrix(conversion);
  if (!conversion.matrix) saturated = {};
  parallel_for(shape.height, threads, [&](std::size_t y) {
    const auto row_of = [&]<class T>(const char* name, ImageView<T> image) -> T* {
      if (image.data == nullptr) return nullptr;
      return Rows(name, image, shape).template at<T>(y * shape.row_size());
    };
    float* light = row_of("flux", flux);
    float* noise = row_of("sigma", sigma);
    const std::uint8_t* is_full = row_of("saturated", saturated);
    for (std::size_t i = 0; i < shape.row_size(); i += 3) {
      if (light != nullptr)
        matrix.convert_flux(light + i, is_full != nullptr ? is_full + i : nullptr);
      if (noise != nullptr) matrix.convert_sigma(noise + i);
    }
  });
}

}  // namespace qishdr
