// Reads bundles of frames as planes of counts, with the sensor's own pattern taken out.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "calibration/pixel_maps.hpp"
#include "motion/frames/dark_correction.hpp"
#include "motion/frames/fixed_pixels.hpp"
#include "motion/frames/noise_correction.hpp"
#include "motion/frames/timeline.hpp"
#include "motion/image/plane.hpp"

namespace qishdr::detail {

/// How an image is split into a plane for each colour. A mosaic has four, of half its size.
struct Colours {
  Shape shape;
  /// 2 for a mosaic, otherwise 1.
  std::size_t period;

  [[nodiscard]] std::size_t count() const { return shape.channels * period * period; }
  [[nodiscard]] std::size_t height() const { return (shape.height + period - 1) / period; }
  [[nodiscard]] std::size_t width() const { return (shape.width + period - 1) / period; }
  /// Zeros, at half the size of a plane.
  [[nodiscard]] Plane coarse_blank() const { return {half(height()), half(width())}; }

  /// The samples of one row of a plane: `size` of them, `step` apart. A mosaic of odd size has
  /// fewer than the plane has room for.
  struct Line {
    std::size_t first, step, size;
  };
  [[nodiscard]] Line line(std::size_t colour, std::size_t y) const {
    if (period == 1) return {y * shape.row_size() + colour, shape.channels, shape.width};
    const std::size_t row = 2 * y + colour / 2;
    const std::size_t size = row < shape.height ? (shape.width + 1 - colour % 2) / 2 : 0;
    return {row * shape.width + colour % 2, 2, size};
  }
};

enum class Resolution : std::uint8_t { coarse, fine };

/// The sums of some frames that follow each other, in photons.
struct Bundle {
  /// The sensor's frames of each exposure.
  std::vector<float> frames;
  /// For each exposure, a plane for each colour. Those of exposures without frames mean nothing.
  std::vector<Plane> sums;
  /// The `noise` of both corrections, laid out as the sums are; or none.
  std::span<const Plane> dark_noise = {};
  /// The reader's gains, if it has any, are all shading.
  bool has_smooth_gains = false;
};

/// The sum over the bundle's exposures, of one colour or of all.
Plane total_of(const Bundle& bundle, std::optional<std::size_t> colour = std::nullopt);

class BundleReader {
 public:
  /// All pixels are given the median dark rate and read noise of the maps; in a part of a view,
  /// those that `whole` gives. It may be null.
  BundleReader(const motion::Burst& burst, const Timeline& timeline, const Sensor& sensor,
               const Processing& processing, const BundleReader* whole);

  [[nodiscard]] const Colours& colours() const { return colours_; }
  /// It has the read noise that the sums have at every pixel.
  [[nodiscard]] const Sensor& sensor() const { return sensor_; }
  /// The dark rate that the sums have at every pixel.
  [[nodiscard]] double dark() const { return dark_; }
  /// A plane for each colour, or none.
  [[nodiscard]] const std::vector<Plane>& gains() const {
    return shaded_.empty() ? gains_ : shaded_;
  }
  [[nodiscard]] const std::vector<Plane>& dark_noise() const { return dark_noise_; }
  /// Null if there is no calibration.
  [[nodiscard]] const PixelMaps* maps() const { return maps_; }
  [[nodiscard]] const std::vector<std::vector<FixedPixel>>& fixed() const { return fixed_; }

  /// Fills these pixels of each colour in all that it reads from now on.
  void fill(std::vector<std::vector<FixedPixel>> fixed) { fixed_ = std::move(fixed); }
  /// From now on, the gains are the sensor's own times `factors`, which may be empty.
  void shade(const Plane& factors);

  /// `ranges` are in order, and any gaps are read too. `bundles` keeps its planes from call to
  /// call. Coarse sums are `halved`.
  void read(std::span<const FrameRange> ranges, std::span<Bundle> bundles, int threads,
            Resolution resolution = Resolution::fine);

 private:
  /// One exposure of one bundle.
  struct Part {
    FrameRange range;
    std::size_t exposure;
    Bundle* bundle;
    Resolution resolution;
  };

  void prepare_corrections();
  template <class Counter>
  void sum_parts(std::span<const Part> parts, FrameRange all, int threads);
  template <class Counter>
  void add(const FramesView& frames, std::size_t first, const Part& part, Counter* counts,
           int threads) const;
  template <class Counter>
  void finish(const Part& part, const Counter* counts) const;
  template <class Sample>
  void split(const Sample* image, Plane* planes, Resolution resolution = Resolution::fine) const;

  const motion::Burst& burst_;
  const Timeline& timeline_;
  Sensor sensor_;
  Colours colours_;
  const PixelMaps* maps_;
  double dark_;
  std::optional<NoiseCorrection> noise_correction_;
  std::vector<DarkCorrection> dark_corrections_;
  std::vector<Plane> dark_noise_;
  std::vector<Plane> gains_;
  std::vector<Plane> shaded_;
  std::vector<std::vector<FixedPixel>> fixed_;
};

}  // namespace qishdr::detail
