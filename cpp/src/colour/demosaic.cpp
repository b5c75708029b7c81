// Green first, then red and blue guided by it. Each missing value is a mean of its neighbours,
// weighted towards the directions in which hue and brightness change least, plus the detail that
// the known colour has there. All measures are ratios, so a shadow is treated as a lamp is.
#include <algorithm>
#include <cmath>
#include <vector>

#include "colour/white_balance.hpp"
#include "qishdr/colour.hpp"
#include "runtime/parallel.hpp"
#include "runtime/require.hpp"
#include "runtime/strides.hpp"

namespace qishdr {

using namespace detail;

namespace {

using Index = std::ptrdiff_t;

constexpr Index core = 96;
constexpr Index margin = 8;
constexpr Index side = core + 2 * margin;
constexpr float tiny = 1e-30F;

/// Reflects about the first and the last pixel, which keeps the pattern.
std::size_t reflected(Index index, std::size_t size) {
  const std::size_t place = static_cast<std::size_t>(std::abs(index)) % (2 * size - 2);
  return place < size ? place : 2 * size - 2 - place;
}

/// A weighted mean of the wanted colour, and of the guiding one at the same places.
class Blend {
 public:
  void add(float weight, float wanted, float guide) {
    wanted_ += weight * wanted;
    guide_ += weight * guide;
    weight_ += weight;
  }

  /// Detail is scaled to the wanted colour; the cap keeps a faint guide's noise from growing.
  [[nodiscard]] float at(float guide) const {
    const float scale = std::clamp(wanted_ / std::max(guide_, tiny), 0.0F, 1.5F);
    return wanted_ / weight_ + scale * (guide - guide_ / weight_);
  }

 private:
  float wanted_ = 0;
  float guide_ = 0;
  float weight_ = 0;
};

/// A square of the mosaic whose first pixel is red.
class MosaicPatch {
 public:
  using Plane = std::vector<float>;

  explicit MosaicPatch(Plane samples)
      : raw_(std::move(samples)),
        across_(change_along(1)),
        down_(change_along(side)),
        green_(raw_) {
    for (const Index site : {0, 1}) {
      for_sites(site, site, 5, [&](Index i) { green_[at(i)] = green_between(i); });
    }
    red_ = from_green(0);
    blue_ = from_green(1);
  }

  [[nodiscard]] std::array<float, 3> operator[](Index i) const {
    return {red_[at(i)], green_[at(i)], blue_[at(i)]};
  }

 private:
  static std::size_t at(Index i) { return static_cast<std::size_t>(i); }

  /// Visits the pixels of that row and column parity that are at least `border` from the edge.
  template <class Visit>
  static void for_sites(Index row, Index column, Index border, const Visit& visit) {
    for (Index y = border + (border + row) % 2; y < side - border; y += 2) {
      for (Index x = border + (border + column) % 2; x < side - border; x += 2) visit(y * side + x);
    }
  }

  [[nodiscard]] float raw(Index i) const { return raw_[at(i)]; }

  /// How fast hue and brightness change along an axis, averaged over 3 x 3 pixels.
  [[nodiscard]] Plane change_along(Index step) const {
    const Index size = side * side;
    Plane share(raw_.size());
    Plane change(raw_.size());
    for (Index i = 2 * side; i < size - 2 * side; ++i) {
      const float own = std::abs(2 * raw(i) + raw(i - 2 * step) + raw(i + 2 * step));
      const float other = 2 * std::abs(raw(i - step) + raw(i + step));
      share[at(i)] = own / (own + other + tiny);
    }
    for (Index i = 3 * side; i < size - 3 * side; ++i) {
      const float before = raw(i - step);
      const float after = raw(i + step);
      change[at(i)] = std::abs(share[at(i + step)] - share[at(i - step)]) +
                      std::abs(after - before) / (std::abs(after) + std::abs(before) + tiny);
    }
    for (const Index along : {Index{1}, side}) {
      for (Index i = side; i < size - side; ++i) {
        share[at(i)] = (change[at(i - along)] + change[at(i)] + change[at(i + along)]) / 3;
      }
      std::swap(share, change);
    }
    return change;
  }

  /// The inverse of the weight of the direction `step`.
  [[nodiscard]] float doubt(Index i, Index step) const {
    const float change = (std::abs(step) == 1 ? across_ : down_)[at(i + step)] + 0.01F;
    return change * change;
  }

  /// The lowest of the samples at i + offset and i - offset.
  [[nodiscard]] float lowest(Index i, std::initializer_list<Index> offsets) const {
    float found = raw(i + *offsets.begin());
    for (const Index offset : offsets) found = std::min({found, raw(i + offset), raw(i - offset)});
    return found;
  }

  [[nodiscard]] float green_between(Index i) const {
    Blend blend;
    for (const Index step : {Index{1}, Index{-1}, side, -side}) {
      blend.add(1 / doubt(i, step), (3 * raw(i + step) + raw(i - step)) / 4,
                (4 * raw(i) + 3 * raw(i + 2 * step) + raw(i - 2 * step)) / 8);
    }
    return std::max(blend.at(raw(i)),
                    lowest(i, {1, side, side - 2, side + 2, 2 * side - 1, 2 * side + 1}));
  }

  /// The colour whose samples have row and column parity `site`.
  [[nodiscard]] Plane from_green(Index site) const {
    Plane colour = raw_;
    for_sites(1 - site, 1 - site, 6, [&](Index i) {
      Blend blend;
      for (const Index down : {side, -side}) {
        for (const Index across : {1, -1}) {
          blend.add(1 / (doubt(i, down) + doubt(i, across)), raw(i + down + across),
                    green_[at(i + down + across)]);
        }
      }
      colour[at(i)] = std::max(blend.at(green_[at(i)]), lowest(i, {side - 1, side + 1}));
    });
    for (const Index row : {0, 1}) {
      const Index near = row == site ? 1 : side;
      const Index far = row == site ? 2 * side : 2;
      for_sites(row, 1 - row, 7, [&](Index i) {
        Blend blend;
        for (const Index step : {Index{1}, Index{-1}, side, -side}) {
          blend.add(1 / doubt(i, step), colour[at(i + step)], green_[at(i + step)]);
        }
        colour[at(i)] = std::max(blend.at(raw(i)), lowest(i, {near, near + far, near - far}));
      });
    }
    return colour;
  }

  Plane raw_;
  Plane across_;
  Plane down_;
  Plane green_;
  Plane red_;
  Plane blue_;
};

}  // namespace

void demosaic(ImageView<const float> mosaic, Shape shape, Bayer pattern, ImageView<float> rgb,
              std::array<float, 3> white_balance, int threads) {
  detail::validate(shape);
  validate_mosaic(shape);
  require(pattern <= Bayer::bggr, "unknown Bayer pattern");
  validate_white_balance(white_balance);
  const Rows source("mosaic", mosaic, shape);
  const Rows target("rgb", rgb, {shape.height, shape.width, 3});
  const auto height = static_cast<Index>(shape.height);
  const auto width = static_cast<Index>(shape.width);
  const Index columns = width / core + 1;

  parallel_for(
      static_cast<std::size_t>((height / core + 1) * columns), threads, [&](std::size_t n) {
        // Where red is not first, patches start a pixel early.
        const Index top = static_cast<Index>(n) / columns * core - static_cast<Index>(pattern) / 2;
        const Index left = static_cast<Index>(n) % columns * core - static_cast<Index>(pattern) % 2;
        std::array<std::size_t, side> places = {};
        for (std::size_t x = 0; x < side; ++x)
          places[x] = reflected(left - margin + static_cast<Index>(x), shape.width);
        MosaicPatch::Plane samples(side * side);
        for (std::size_t y = 0; y < side; ++y) {
          const auto* row = source.at<const float>(
              reflected(top - margin + static_cast<Index>(y), shape.height) * shape.width);
          for (std::size_t x = 0; x < side; ++x) {
            const float value = row[places[x]] * white_balance[y % 2 + x % 2];
            if (!(std::abs(value) <= 1e32F))
              refuse("the mosaic must be finite and within 1e32, but holds ", value);
            samples[y * side + x] = value;
          }
        }
        const MosaicPatch patch(std::move(samples));
        for (Index y = std::max<Index>(top, 0); y < std::min(top + core, height); ++y) {
          auto* row = target.at<float>(static_cast<std::size_t>(y * width * 3));
          for (Index x = std::max<Index>(left, 0); x < std::min(left + core, width); ++x) {
            const std::array<float, 3> pixel = patch[(y - top + margin) * side + x - left + margin];
            std::copy(pixel.begin(), pixel.end(), row + 3 * x);
          }
        }
      });
}

}  // namespace qishdr
