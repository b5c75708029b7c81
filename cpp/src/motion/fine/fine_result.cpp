#include "motion/fine/fine_result.hpp"

#include <limits>

#include "motion/fine/detail.hpp"
#include "motion/fine/enlarge.hpp"
#include "motion/fine/light_balance.hpp"
#include "motion/result/layers.hpp"
#include "motion/result/result.hpp"

namespace qishdr::detail {
namespace {

/// Below this spread, the samples show no more than those of a still camera.
constexpr float moving_spread = 0.3F;
/// The user is told if that holds in this share of the image.
constexpr double least_still = 0.5;

/// In tones, so about 12%.
constexpr float most_overshoot = 0.12F;

/// The layers at the sensor's own resolution.
struct SensorLayers {
  SensorLayers(Shape shape, const motion::Layers& wanted)
      : flux(shape.size()),
        sigma(shape.size()),
        coverage(wanted.coverage.data != nullptr ? shape.size() : 0),
        saturated(wanted.saturated.data != nullptr ? shape.size() : 0),
        weights(wanted.weights.size(), flux) {
    for (std::vector<float>& one : weights) weight_views.push_back({one.data()});
  }

  motion::Layers views() {
    return {{flux.data()},
            {sigma.data()},
            {coverage.empty() ? nullptr : coverage.data()},
            {saturated.empty() ? nullptr : saturated.data()},
            weight_views};
  }

  std::vector<float> flux;
  std::vector<float> sigma;
  std::vector<float> coverage;
  std::vector<std::uint8_t> saturated;
  std::vector<std::vector<float>> weights;
  std::vector<ImageView<float>> weight_views;
};

/// The knee is at the noise of the darkest pixels.
Tones tones_for(std::span<const float> sigma) {
  std::vector<float> some;
  for (std::size_t i = 0; i < sigma.size(); i += (sigma.size() / 4096) | 1)
    some.push_back(sigma[i]);
  const auto darkest = some.begin() + std::ssize(some) / 100;
  std::ranges::nth_element(some, darkest);
  return {std::clamp(*darkest, 1e-30F, 1e30F)};
}

/// For each cell, from 0 to 1: the share of the detail that it takes.
Plane belief_in(const FineGrid& grid, const Plane& spread, const Plane& unresolved) {
  Plane trust = grid.trust;
  for_pixels([](float& kept) { kept = std::clamp((kept - 0.8F) / 0.15F, 0.0F, 1.0F); }, trust);
  if (!unresolved.empty()) {
    for_pixels([](float& to, float share) { to *= positive(1 - share / (1.5F * misplaced)); },
               trust, unresolved);
  }
  trust.extend();
  Plane belief = doubled(trust, spread.height(), spread.width());
  for_pixels([](float& to, float own) { to *= std::clamp(own / moving_spread - 1, 0.0F, 1.0F); },
             belief, spread);
  return enlarged(belief, grid.zoom());
}

/// `image` holds tones, and `sigma` is in units of flux.
void add_detail(const Residuals& detail, Tones tones, Plane& image, Plane& sigma) {
  for_pixels(
      [tones](float& tone, float& noise, float residual, float error) {
        tone += Tones::per_residual(tone) * std::clamp(residual, -3.0F, 3.0F);
        const float knees = Tones::knees(tone);
        const float unit = tones.knee * std::sqrt(knees * knees + 1);
        const float own = std::min(noise / unit, 1e15F);
        noise = unit * std::sqrt(own * own + error);
      },
      image, sigma, detail.values, detail.variances);
}

/// Moves images between the sensor's pixels and the planes of the fine grid.
class Enlarger {
 public:
  Enlarger(const Colours& colours, const Magnification& wanted)
      : colours_(colours), wanted_(wanted), shape_(wanted.shape_for(colours.shape)) {}

  [[nodiscard]] std::size_t channels() const { return shape_.channels; }

  /// One channel of a layer that needs no sharpness.
  [[nodiscard]] Plane layer(std::span<const float> image, std::size_t channel) const {
    const Rows rows("layer", ImageView<const float>{image.data()}, colours_.shape);
    const std::vector<std::size_t> sources = wanted_.colours_of(channel);
    Plane sum;
    for (const std::size_t colour : sources) {
      sum += enlarged(plane_of(rows, colours_, colour), wanted_.scale * colours_.period,
                      offset_of(colour, colours_));
    }
    if (sources.size() == 2) for_pixels([](float& value) { value /= 2; }, sum);
    return sum;
  }

  /// One channel of an image that has them all, at the sensor's resolution and extended.
  [[nodiscard]] Plane ordinary(std::span<const float> flux, std::size_t channel) const {
    const Shape small = colours_.shape;
    // The planes of a mosaic of odd size have room for another row or column.
    Plane plane =
        Plane::unset(colours_.height() * colours_.period, colours_.width() * colours_.period);
    for_rows(plane, [&](std::size_t begin, std::size_t end) {
      for (std::size_t y = begin; y < end; ++y) {
        const float* row =
            &flux[std::min(y, small.height - 1) * small.width * channels() + channel];
        for (std::size_t x = 0; x < plane.width(); ++x)
          plane[y][x] = row[std::min(x, small.width - 1) * channels()];
      }
    });
    plane.extend();
    return plane;
  }

  /// An ordinary plane, enlarged and as tones.
  [[nodiscard]] Plane base(Plane plane, Tones tones) const {
    for_pixels([tones](float& value) { value = tones.of(value); }, plane);
    plane.extend();
    return enlarged_sharply(plane, wanted_.scale, most_overshoot);
  }

  template <class T, class Convert>
  void put(const char* name, const Plane& plane, ImageView<T> image, std::size_t channel,
           const Convert& convert) const {
    const Rows rows(name, image, shape_);
    for_rows(plane, [&](std::size_t begin, std::size_t end) {
      for (std::size_t y = begin; y < std::min(end, shape_.height); ++y) {
        T* to = rows.at<T>(y * shape_.row_size() + channel);
        const float* from = plane[y];
        for (std::size_t x = 0, width = shape_.width, step = channels(); x < width; ++x)
          to[x * step] = static_cast<T>(convert(from[x]));
      }
    });
  }

  /// All the layers but the flux and its sigma.
  void put_the_rest(const SensorLayers& small, const motion::Layers& out) const {
    const std::vector<float> full(small.saturated.begin(), small.saturated.end());
    const auto share = [](float value) { return std::min(value, 1.0F); };
    for (std::size_t c = 0; c < channels(); ++c) {
      if (!small.coverage.empty())
        put("coverage", layer(small.coverage, c), out.coverage, c, share);
      if (!full.empty())
        put("saturated", layer(full, c), out.saturated, c, [](float part) { return part > 0.2F; });
      for (std::size_t m = 0; m < out.weights.size(); ++m) {
        if (out.weights[m].data != nullptr)
          put("weights", layer(small.weights[m], c), out.weights[m], c, share);
      }
    }
  }

 private:
  const Colours& colours_;
  Magnification wanted_;
  Shape shape_;
};

}  // namespace

std::optional<ExposureConflict> write_fine_result(const Merge& merge, const FineGrid& grid,
                                                  const Footage& footage,
                                                  const motion::Options& options,
                                                  const motion::Layers& out, int threads) {
  const Shape shape = footage.burst.shape;
  const Magnification wanted = Magnification::of(options);
  const Enlarger enlarger(footage.reader.colours(), wanted);
  SensorLayers small(shape, out);
  const auto conflict = write_result(merge, footage, options, small.views(), threads);
  if (wanted.pattern) {
    std::vector<float> rgb(3 * shape.size());
    demosaic({small.flux.data()}, shape, *wanted.pattern, {rgb.data()}, {1, 1, 1}, threads);
    small.flux = std::move(rgb);
  }
  AlongAxes belief;
  double still = 1;
  if (!grid.empty()) {
    AlongAxes spread = spread_of(grid);
    belief = {belief_in(grid, spread.across, merge.unresolved),
              belief_in(grid, spread.down, merge.unresolved)};
    for_pixels([](float& to, float down) { to = larger(to, down); }, spread.across, spread.down);
    still = share_below(spread.across, 1.5F * moving_spread);
  }
  const Tones tones = tones_for(small.sigma);
  constexpr float largest = std::numeric_limits<float>::max();
  const float lowest = options.clip ? 0 : -largest;
  for (std::size_t c = 0; c < enlarger.channels(); ++c) {
    const Plane ordinary = enlarger.ordinary(small.flux, c);
    Plane flux = enlarger.base(ordinary, tones);
    Plane sigma = enlarger.layer(small.sigma, c);
    if (!grid.empty()) {
      const bool is_denoised = options.processing.denoise != Denoise::none;
      Residuals residuals = residuals_of(grid, c, flux, tones, merge, footage);
      add_detail(plain_detail(std::move(residuals), belief, grid.zoom(), is_denoised), tones, flux,
                 sigma);
    }
    for_pixels([tones](float& value) { value = tones.flux(value); }, flux);
    if (wanted.scale > 1) balance_light(ordinary, wanted.scale, tones.knee, flux, sigma);
    enlarger.put("flux", flux, out.flux, c,
                 [=](float value) { return std::clamp(value, lowest, largest); });
    if (out.sigma.data != nullptr)
      enlarger.put("sigma", sigma, out.sigma, c,
                   [](float value) { return std::min(value, 1e30F); });
  }
  enlarger.put_the_rest(small, out);
  if (still >= least_still && options.still_warning) options.still_warning(still);
  return conflict;
}

}  // namespace qishdr::detail
