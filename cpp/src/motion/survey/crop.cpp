#include "motion/survey/crop.hpp"

#include <algorithm>

#include "sum/burst_sums.hpp"
#include "sum/frame_sum.hpp"

namespace qishdr::detail {
namespace {

/// In bytes. Rows that are shorter are summed quicker from a copy with no gaps.
constexpr std::size_t short_row = 128;
constexpr std::size_t most_copied = 1 << 20;

Region in_frames(const Region& region, const Colours& colours) {
  const std::size_t zoom = colours.period;
  return {zoom * region.top, std::min(zoom * region.bottom, colours.shape.height),
          zoom * region.left, std::min(zoom * region.right, colours.shape.width)};
}

/// Of a dense image; empty if that is null.
template <class T>
std::vector<T> cut_out(const T* image, Shape shape, const Region& area) {
  std::vector<T> part;
  for (std::size_t y = area.top; y < area.bottom && image != nullptr; ++y) {
    const T* row = image + y * shape.row_size();
    part.insert(part.end(), row + area.left * shape.channels, row + area.right * shape.channels);
  }
  return part;
}

template <class T>
const T* data_or_null(const std::vector<T>& values) {
  return values.empty() ? nullptr : values.data();
}

}  // namespace

bool Crop::is_possible(const Footage& whole, const Region& region) {
  const PixelMaps* maps = whole.reader.maps();
  if (maps == nullptr) return true;
  const Colours& colours = whole.reader.colours();
  const auto bad = cut_out(data_or_null(maps->bad), maps->shape, in_frames(region, colours));
  const auto good = static_cast<std::size_t>(std::ranges::count(bad, 0));
  return 2 * colours.count() * (bad.size() - good) <= bad.size();
}

Crop::Crop(const Footage& whole, const Region& region)
    : whole_(whole),
      area_(in_frames(region, whole.reader.colours())),
      shape_{area_.bottom - area_.top, area_.right - area_.left, whole.burst.shape.channels},
      processing_(processing()),
      footage_({shape_, [this](std::size_t first, std::size_t count) { return read(first, count); },
                whole.burst.exposures, whole.burst.exposure_of, whole.burst.times,
                whole.burst.first_number},
               whole.reader.sensor(), processing_, &whole.reader) {
  std::vector<std::vector<FixedPixel>> fixed;
  for (const std::vector<FixedPixel>& pixels : whole.reader.fixed()) {
    std::vector<FixedPixel>& own = fixed.emplace_back();
    for (const auto [y, x, sources] : pixels) {
      if (y < region.top || y >= region.bottom || x < region.left || x >= region.right) continue;
      own.push_back({std::uint32_t(y - region.top), std::uint32_t(x - region.left), sources});
    }
  }
  footage_.is_camera_still = true;
  footage_.reader.fill(std::move(fixed));
}

Processing Crop::processing() const {
  Processing found = {.mosaic = whole_.reader.colours().period == 2};
  if (const PixelMaps* maps = whole_.reader.maps()) {
    const auto dark = cut_out(data_or_null(maps->dark), maps->shape, area_);
    const auto gain = cut_out(data_or_null(maps->gain), maps->shape, area_);
    const auto bad = cut_out(data_or_null(maps->bad), maps->shape, area_);
    const auto noise = cut_out(data_or_null(maps->read_noise), maps->shape, area_);
    std::optional<Converter> converter;
    if (const std::optional<Converter>& all = maps->rounded_from) {
      converter = {all->gain, all->offset, cut_out(data_or_null(all->gains), maps->shape, area_),
                   cut_out(data_or_null(all->offsets), maps->shape, area_)};
    }
    found.calibration.emplace(
        shape_,
        CalibrationMaps{{data_or_null(dark)},
                        {data_or_null(gain)},
                        {data_or_null(bad)},
                        {data_or_null(noise)},
                        converter ? std::optional(converter->view()) : std::nullopt},
        found.mosaic);
  }
  return found;
}

void Crop::close_up(FramesView& frames) {
  const std::size_t row = row_bytes(frames.type, shape_);
  const std::size_t frame = row * shape_.height;
  frames.frames = std::min(frames.frames, most_copied / frame + 1);
  copies_.resize(std::max(copies_.size(), frames.frames * frame / sizeof(float) + 1));
  auto* copies = reinterpret_cast<char*>(copies_.data());
  share_out(frames.frames, 16, [&](std::size_t begin, std::size_t end) {
    for (std::size_t n = begin; n < end; ++n) {
      const auto* from = static_cast<const char*>(slice(frames, n, 1).data);
      const auto* next = static_cast<const char*>(slice(frames, std::min(n + 1, end - 1), 1).data);
      for (std::size_t y = 0; y < shape_.height; ++y) {
        const std::ptrdiff_t offset = static_cast<std::ptrdiff_t>(y) * frames.row_stride;
        __builtin_prefetch(next + offset);
        std::copy_n(from + offset, row, copies + n * frame + y * row);
      }
    }
  });
  frames.data = copies;
  frames.row_stride = static_cast<std::ptrdiff_t>(row);
  frames.frame_stride = static_cast<std::ptrdiff_t>(frame);
}

FramesView Crop::read(std::size_t first, std::size_t count) {
  const Shape shape = whole_.burst.shape;
  FramesView frames = read_frames(whole_.burst, whole_.reader.sensor(), first, count);
  frames.data = static_cast<const char*>(frames.data) +
                static_cast<std::ptrdiff_t>(area_.top) * frames.row_stride +
                row_bytes(frames.type, {1, area_.left, shape.channels});
  if (row_bytes(frames.type, shape_) < short_row) close_up(frames);
  if (frames.analogue) {
    analogue_maps_ = {cut_out(frames.analogue->gain_map, shape, area_),
                      cut_out(frames.analogue->offset_map, shape, area_)};
    frames.analogue->gain_map = data_or_null(analogue_maps_[0]);
    frames.analogue->offset_map = data_or_null(analogue_maps_[1]);
  }
  return frames;
}

}  // namespace qishdr::detail
