#include "sum/frame_totals.hpp"

#include <algorithm>

#include "runtime/parallel.hpp"
#include "sum/frame_sum.hpp"

namespace qishdr::detail {
namespace {

/// The number of bits that are set, in a form that compilers vectorise.
std::uint8_t bits_of(std::uint8_t byte) {
  const auto pairs = static_cast<std::uint8_t>(byte - (byte >> 1 & 0x55));
  const auto fours = static_cast<std::uint8_t>((pairs & 0x33) + (pairs >> 2 & 0x33));
  return (fours + (fours >> 4)) & 0x0F;
}

/// `counted`, with its rows packed as the frames' are.
std::vector<std::uint8_t> packed_mask(std::span<const std::uint8_t> counted, Shape shape,
                                      SampleType type) {
  const std::size_t bytes = row_bytes(type, shape);
  std::vector<std::uint8_t> mask(bytes * shape.height);
  for (std::size_t y = 0, i = 0; y < shape.height; ++y) {
    for (std::size_t x = 0; x < shape.width; ++x) {
      const unsigned bit = type == SampleType::packed_big ? 0x80U >> x % 8 : 1U << x % 8;
      for (std::size_t c = 0; c < shape.channels; ++c, ++i) {
        if (counted[i] != 0) mask[y * bytes + x / 8 * shape.channels + c] |= bit;
      }
    }
  }
  return mask;
}

/// Adds term(sample, its mask) over one frame. Each Sum takes few enough not to overflow.
template <class Sample, class Sum, class Term>
double masked_total(const FramesView& frame, std::size_t height, std::span<const std::uint8_t> mask,
                    const Term& term) {
  constexpr std::size_t most = 1 << 15;
  const std::size_t items = mask.size() / height;
  double total = 0;
  for (std::size_t y = 0; y < height; ++y) {
    const auto* row = reinterpret_cast<const Sample*>(
        static_cast<const char*>(frame.data) + static_cast<std::ptrdiff_t>(y) * frame.row_stride);
    const std::uint8_t* own = &mask[y * items];
    for (std::size_t first = 0; first < items; first += most) {
      Sum sum = 0;
      const std::size_t end = std::min(first + most, items);
      for (std::size_t i = first; i < end; ++i) sum += term(row[i], own[i]);
      total += sum;
    }
  }
  return total;
}

}  // namespace

RowSample RowSample::of(std::size_t top, std::size_t bottom, std::size_t step) {
  step = std::clamp<std::size_t>(step, 1, bottom - top);
  return {top + step / 2, step, (bottom - top - step / 2 - 1) / step + 1};
}

FramesView RowSample::operator()(FramesView frames) const {
  frames.data = static_cast<const char*>(frames.data) +
                static_cast<std::ptrdiff_t>(first) * frames.row_stride;
  frames.row_stride *= static_cast<std::ptrdiff_t>(step);
  return frames;
}

std::vector<double> frame_totals(const FramesView& frames, Shape shape,
                                 std::span<const std::uint8_t> counted, int threads) {
  const SampleType type = frames.type;
  const bool is_packed = type == SampleType::packed_big || type == SampleType::packed_little;
  const auto bits = is_packed ? packed_mask(counted, shape, type) : std::vector<std::uint8_t>();
  const auto kept = [](auto value, std::uint8_t mask) { return value * mask; };
  const auto total_of_frame = [&](const FramesView& frame) {
    const std::size_t height = shape.height;
    if (frame.analogue) {
      std::vector<std::uint32_t> counts(shape.size());
      sum_frames(frame, shape, counts.data(), 1);
      return masked_total<std::uint32_t, std::uint32_t>({counts.data()}, 1, counted, kept);
    }
    if (is_packed) {
      const auto set = [](std::uint8_t byte, std::uint8_t mask) { return bits_of(byte & mask); };
      return masked_total<std::uint8_t, std::uint32_t>(frame, height, bits, set);
    }
    if (type == SampleType::float32)
      return masked_total<float, double>(frame, height, counted, kept);
    const auto kept_byte = [](std::uint8_t value, std::uint8_t mask) {
      return static_cast<std::uint8_t>(value & -mask);
    };
    return type == SampleType::uint8
               ? masked_total<std::uint8_t, std::uint32_t>(frame, height, counted, kept_byte)
               : masked_total<std::uint16_t, std::uint32_t>(frame, height, counted, kept);
  };
  std::vector<double> totals(frames.frames);
  const std::size_t bytes = row_bytes(type, shape);
  const std::size_t grain = (1 << 18) / (shape.height * bytes + 1) + 1;
  parallel_ranges(totals.size(), grain, threads, [&](std::size_t begin, std::size_t end) {
    for (std::size_t n = begin; n < end; ++n) {
      // A few short rows of each frame are too scattered for the hardware to foresee.
      const auto* ahead = static_cast<const char*>(slice(frames, std::min(n + 6, end - 1), 1).data);
      for (std::ptrdiff_t y = 0; y < std::min<std::ptrdiff_t>(std::ptrdiff_t(shape.height), 8);
           ++y) {
        __builtin_prefetch(ahead + y * frames.row_stride);
        __builtin_prefetch(ahead + y * frames.row_stride + bytes - 1);
      }
      totals[n] = total_of_frame(slice(frames, n, 1));
    }
  });
  return totals;
}

}  // namespace qishdr::detail
