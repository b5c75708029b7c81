// The vector kernels' interface. Their sources are compiled once per instruction set, so this
// header holds plain data only: a shared inline function could be linked from the wrong copy.
#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/analogue.hpp"
#include "kernels/layers.hpp"
#include "kernels/likelihood.hpp"
#include "kernels/motion.hpp"

namespace qishdr::detail {

/// A span of `size` samples (bytes, if packed) at the same place in each of `frames` frames.
struct Strip {
  const std::uint8_t* data;
  std::ptrdiff_t frame_stride;
  std::size_t frames;
  std::size_t size;
  /// scratch_bytes of working memory, aligned to 64.
  void* scratch;
  /// The index of each frame, or null if they follow each other.
  const std::size_t* chosen = nullptr;
};

/// Takes a strip's sums, a block at a time: `size` samples from `first` on. Sums are uint32 for
/// uint16 and float frames, and otherwise uint16, eight for each packed byte.
struct Sink {
  void (*add)(void* context, const void* sums, std::size_t first, std::size_t size);
  void* context;
};

// Memory reaches full speed only on long spans, so strips are as long as the L2 cache allows.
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

/// Where a bracket is full and the shorter ones are faint, the score can have a root near the full
/// bracket's estimate and another far above it. A search that would begin below `limit` begins at
/// `start`, and so finds the lower root.
struct LowRoot {
  float start;
  /// 0 where the shorter brackets leave no such doubt.
  float limit;
};

/// The update of Method::mle: a constant plus a factor times each bracket's sum.
struct ScoreLookup {
  /// For each cell and pair of terms, the constant first: both factors, then both steps.
  const float* rows;
  /// From a bracket's pivot cell on, its factor applies to the sum's distance from full, because
  /// the sum itself would cancel against the constant.
  const std::int32_t* pivots;
  const LowRoot* low_roots;
};

inline constexpr std::size_t most_shortcut_brackets = 5;

/// The row is the total of the sums' distances from full, over 2^shift and rounded up. It has four
/// floats for each term: its factor in the update, and the slope and bend of that with the rate.
/// The fourth float is the row's rate in the first term, and in the second how far from that the
/// row holds. Algorithm 1's terms are the estimates after the first, less the first. Method::mle's
/// are each sum's distance from full, and then 1.
struct ShortcutLookup {
  /// Null where there is no shortcut.
  const float* rows;
  std::uint32_t shift;
};

/// Brackets are sorted, longest exposure first.
struct FuseLookup {
  std::size_t brackets;
  const EstimateLookup* estimates;
  CellIndex cells;
  /// For each cell and pair of brackets after the first: both weights, then both steps.
  const float* rows;
  /// Null, except for Method::mle.
  ScoreLookup score;
  /// Negative: to convergence.
  std::int64_t iterations;
  bool equal_start;
  float dark_current;
  float lowest_flux;
  /// If not null, the flux for every combination of sums.
  const float* direct;
  ShortcutLookup shortcut;
};

struct CountsSpan {
  const void* data;
  bool wide;
};

/// Turns a span of rates into max((rate - dark) / gain, lowest_flux). Either map may be null.
struct Correction {
  const float* dark;
  const float* gain;
  float uniform_dark;
  float lowest_flux;
};

inline constexpr std::size_t excess_terms = 4;

/// Pixels of one class of read noise, whose own responses differ a little from the class's.
struct ExcessSpan {
  /// `size` values for each term, one term after the other; or `size` multiples of `unit`.
  const float* excess;
  /// Null, or one value for each term.
  const float* unit;
  std::size_t size;
  /// For each cell of the rate, what an excess of 1 in each term adds to the fused rate.
  const float* effects;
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

inline constexpr std::size_t block_side = 8;
/// Matches are sought from this many pixels before a block to one fewer after it.
inline constexpr std::size_t search_reach = 16;
inline constexpr std::size_t most_blocks = 32;

/// Pixels between reference blocks.
inline constexpr std::size_t block_step = block_side / 2;

/// Where some reference blocks start along one side, in ascending order.
struct BlockSpan {
  static constexpr std::size_t most = 12;
  std::size_t starts[most];
  std::size_t count;
};

/// One pass of the block filter. All planes have one size and stride, and `guide` can be read for
/// search_reach values before its start and past its end.
struct BlockPass {
  /// A filtered block's pixel has the product of the weights of its row and its column.
  const float* taper;
  const float* noisy;
  /// The plane in which blocks are compared.
  const float* guide;
  /// A first estimate, for Wiener's filter; null for a hard threshold.
  const float* pilot;
  float* sums;
  /// A block's weight is added at its first pixel only, without the taper.
  float* weights;
  std::size_t height;
  std::size_t width;
  std::size_t channels;
  std::size_t stride;
  std::size_t plane_size;
  /// The most blocks in a group, a power of two, and their largest squared distance.
  std::size_t group;
  float farthest;
  /// The threshold, or the noise power of Wiener's filter.
  float level;
};

struct Kernels {
  const char* name;
  /// These four return the highest count. Of soft counts, it is the next whole photon above that.
  std::uint32_t (*sum_uint8)(const Strip& strip, const Sink& sink);
  std::uint32_t (*sum_uint16)(const Strip& strip, const Sink& sink);
  std::uint32_t (*sum_analogue)(const Strip& strip, const Conversion& conversion, const Sink& sink);
  std::uint32_t (*sum_floats)(const Strip& strip, const Conversion& conversion, const Sink& sink);
  void (*sum_packed)(const Strip& strip, bool high_bit_first, const Sink& sink);
  /// Returns false if a count is above its bracket's full sum. `correction` may be null.
  bool (*fuse)(const FuseLookup& tables, const CountsSpan* counts, std::size_t size, float* flux,
               const Correction* correction);
  /// Corrects flux[first] to flux[last - 1].
  void (*correct)(const Correction& correction, std::size_t first, std::size_t last, float* flux);
  void (*remove_excess)(const CellIndex& cells, const ExcessSpan& span, float* rates);
  /// Draws one frame.
  void (*draw)(DrawTile& tile, std::uint32_t* values);
  /// Draws `frames` frames, adds them to `sums` and returns the highest value.
  std::uint32_t (*draw_sum)(DrawTile& tile, std::size_t frames, std::uint32_t* sums);
  /// Filters the group of the block at each of `rows` and `columns`, and adds it to the sums.
  void (*filter_blocks)(const BlockPass& pass, const BlockSpan& rows, const BlockSpan& columns);
  MotionKernels motion;
  LayerKernels layers;
  void (*find_intervals)(const LikelihoodLookup& table, const IntervalSpan& span);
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
