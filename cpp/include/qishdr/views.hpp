// Views of the caller's memory. The library never keeps or frees what they point to.
//
// Within a row, samples are adjacent and channels interleaved. Strides are in bytes and may be
// negative; a stride of 0 means "no gap".
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

namespace qishdr {

struct Shape {
  std::size_t height = 0;
  std::size_t width = 0;
  std::size_t channels = 1;

  [[nodiscard]] std::size_t row_size() const { return width * channels; }
  [[nodiscard]] std::size_t size() const { return height * row_size(); }
  bool operator==(const Shape&) const = default;
};

/// An image whose Shape is given beside it.
template <class T>
struct ImageView {
  T* data = nullptr;
  std::ptrdiff_t row_stride = 0;
};

/// Each pixel's sum over the frames of one exposure, as 16- or 32-bit counters.
struct CountsView {
  const void* data = nullptr;
  bool wide = false;
  std::ptrdiff_t row_stride = 0;

  CountsView() = default;
  CountsView(const std::uint16_t* counts, std::ptrdiff_t stride = 0)
      : data(counts), row_stride(stride) {}
  CountsView(const std::uint32_t* counts, std::ptrdiff_t stride = 0)
      : data(counts), wide(true), row_stride(stride) {}
};

enum class SampleType : std::uint8_t {
  uint8,
  uint16,
  /// Eight pixels of one channel a byte, the first in the high bit. Rows fill whole bytes.
  packed_big,
  /// As packed_big, with the first pixel in the low bit.
  packed_little,
  /// Analogue samples only. NaN counts as no light.
  float32,
};

/// Digitised analogue samples. Each is rounded to the photon number (sample - offset) / gain,
/// halves upwards, and clipped to between 0 and max_count.
struct Analogue {
  /// Counts per electron.
  double gain = 1;
  double offset = 0;
  std::uint32_t max_count = 65535;
  /// Above 0, samples are not rounded, but counted as by a Sensor with Counting::soft, this read
  /// noise and this max_count.
  double soft_read_noise = 0;
  /// Each of these, if not null, has a value for each sample of a frame, with no gaps. It takes the
  /// place of the single number.
  const float* gain_map = nullptr;
  const float* offset_map = nullptr;
  /// For soft counts: each sample's own read noise, as in CalibrationMaps. Fuse the sums with a
  /// Calibration that has this same map.
  const float* read_noise_map = nullptr;
  /// Whether float32 samples are whole numbers. Soft counts then allow for the converter's steps,
  /// as they do for uint16 samples.
  bool whole_floats = false;

  bool operator==(const Analogue&) const = default;
};

/// A stack of frames.
struct FramesView {
  const void* data = nullptr;
  SampleType type = SampleType::uint8;
  std::size_t frames = 1;
  std::ptrdiff_t frame_stride = 0;
  std::ptrdiff_t row_stride = 0;
  /// For uint16 or float32 samples that are not yet photon numbers.
  std::optional<Analogue> analogue = std::nullopt;
};

}  // namespace qishdr
