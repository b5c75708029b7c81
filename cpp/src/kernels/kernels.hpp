// The vector kernels' interface. Their sources are compiled once per instruction set, so this
// header holds plain data only: a shared inline function could be linked from the wrong copy.
#pragma once

#include <cstddef>
#include <cstdint>

namespace qishdr::detail {

/// A run of `size` samples (bytes, if packed) at the same place in each of `frames` frames.
struct Strip {
  const std::uint8_t* data;
  std::ptrdiff_t frame_stride;
  std::size_t frames;
  std::size_t size;
  /// scratch_bytes of working memory, aligned to 64.
  void* scratch;
};

/// Takes a strip's sums, a block at a time: `size` samples from `first` on. Sums are uint32 for
/// uint16 frames and otherwise uint16, eight for each packed byte.
struct Sink {
  void (*add)(void* context, const void* sums, std::size_t first, std::size_t size);
  void* context;
};

// Memory reaches full speed only on long runs, so strips are as long as the L2 cache allows.
inline constexpr std::size_t strip_bytes = 131072;
inline constexpr std::size_t packed_strip_bytes = 65536;
/// Room for 16 bit planes and their waiting carries.
inline constexpr std::size_t scratch_bytes = 32 * (packed_strip_bytes + 256);
inline constexpr std::size_t uint8_strip_frames = 252;
inline constexpr std::size_t strip_frames = 65520;

/// A bracket's own estimate of the rate, by sum.
struct EstimateLookup {
  /// With shift = 0, theta for each sum. Otherwise (theta, step) pairs indexed by the float bits of
  /// 1 + the sum's distance from 0, then from `upper` on by its distance from `full`.
  const float* theta;
  std::uint32_t full;
  std::uint32_t shift;
  std::int32_t upper;
  /// 1 / exposure
  float scale;
};

/// Functions of the rate are linear over cells, found from the float bits of rate + offset.
struct CellIndex {
  float offset;
  float ceiling;
  /// (bits >> coarse_shift) of the first cell.
  std::int32_t first;
  /// If cells are split, for each coarse cell (its first row << 5 | shift); otherwise null.
  const std::int32_t* splits;
};

inline constexpr int coarse_shift = 18;

/// Brackets are sorted, longest exposure first.
struct FuseTables {
  std::size_t brackets;
  const EstimateLookup* estimates;
  CellIndex cells;
  /// For each cell and pair of brackets after the first: both weights, then both steps.
  const float* rows;
  /// Negative: to convergence.
  std::int64_t iterations;
  bool equal_start;
  float dark_current;
  float lowest_flux;
  /// If not null, the flux for every combination of sums.
  const float* direct;
};

struct CountsRun {
  const void* data;
  bool wide;
};

inline constexpr std::size_t draw_tile = 512;

/// The random state and output distribution of a tile of pixels.
struct DrawTile {
  static constexpr std::size_t most_levels = 15;
  std::uint32_t state[4][draw_tile];
  /// A pixel reads the number of its thresholds that exceed a uniform 32-bit draw.
  std::uint32_t thresholds[most_levels][draw_tile];
  std::size_t levels;
  std::size_t size;
};

struct Kernels {
  const char* name;
  /// These two return the highest sample.
  std::uint32_t (*sum_uint8)(const Strip& strip, const Sink& sink);
  std::uint32_t (*sum_uint16)(const Strip& strip, const Sink& sink);
  void (*sum_packed)(const Strip& strip, bool high_bit_first, const Sink& sink);
  /// Returns false if a count is above its bracket's full sum.
  bool (*fuse)(const FuseTables& tables, const CountsRun* counts, std::size_t size, float* flux);
  /// Draws one frame.
  void (*draw)(DrawTile& tile, std::uint32_t* values);
  /// Draws `frames` frames, adds them to `sums` and returns the highest value.
  std::uint32_t (*draw_sum)(DrawTile& tile, std::size_t frames, std::uint32_t* sums);
};

namespace baseline {
extern const Kernels kernels;
}
namespace avx2 {
extern const Kernels kernels;
}

/// The best set for this CPU.
const Kernels& kernels();

}  // namespace qishdr::detail
