// What the kernels for moving scenes take. As in kernels.hpp, it is plain data only.
#pragma once

#include <cstddef>
#include <cstdint>

namespace qishdr::detail {

struct CellIndex;

/// A plane has at least this many readable values on every side. Kernels work on whole vectors, so
/// they may also write into the margin at the end of a row.
inline constexpr std::size_t plane_margin = 16;

struct PlaneView {
  const float* data;
  std::int32_t stride;
  std::int32_t height;
  std::int32_t width;
};

/// Where each pixel of a row is to be fetched from.
struct Places {
  const float* x;
  const float* y;
  std::size_t size;
};

enum class Reading : std::uint8_t {
  exact,
  /// For a source so smooth that any pixel next to the place will do.
  nearest,
  /// For the `noise` of an earlier warp (see WarpedCount), which is weighted as that is.
  noise
};

/// Adds `factor` x weight x the interpolated `source` to `target`. `source` starts at a plane's
/// first pixel.
struct WarpedPlane {
  const float* source;
  float* target;
  float factor;
  Reading reading = Reading::exact;
};

/// Adds `frames` x weight to `count`, and `frames` x weight^2 x the share of the variance that
/// interpolation leaves to `noise`. `noise` may be null.
struct WarpedCount {
  float frames;
  float* count;
  float* noise;
};

/// One row of a merge. Places outside the planes add nothing.
struct WarpRow {
  /// The size and stride of every source.
  PlaneView geometry;
  Places places;
  const float* weights;
  const WarpedPlane* planes;
  std::size_t plane_count;
  const WarpedCount* counts;
  std::size_t count_count;
  /// Of a cubic. 0.5 is exact for parabolas.
  float sharpness;
};

inline constexpr std::size_t patch_side = 8;

/// What a slice of frames should look like. The weights are 0 outside the image.
struct ExpectedView {
  const float* mean;
  const float* weight;
  const float* slope_x;
  const float* slope_y;
};

/// A square of the expected image, and its place in the slice.
struct Patch {
  /// Of its first pixel in the expected image.
  std::ptrdiff_t offset;
  /// Its centre in the slice, and how that changes with each step across and down.
  float x, y;
  float x_across, x_down, y_across, y_down;
};

/// The robust sum of squares, and the normal equations H d = b for the shift d that lowers it.
struct PatchFit {
  float cost;
  float hxx, hxy, hyy;
  float bx, by;
};

/// `size` places, from (x, y) on.
struct Line {
  float x, y;
  float step_x, step_y;
  std::size_t size;
};

/// The normal equations for a shift that changes along a row. The last index is the power of the
/// pixel's own index by which each term is multiplied.
struct LineFit {
  /// Of the slopes: xx, xy and yy.
  float products[3][3];
  float pulls[2][2];
};

/// For each cell of the rate and each exposure: the mean, variance, slope and bend of a frame, and
/// then the step of each over the cell. Exposures are sorted, longest first.
struct ResponseLookup {
  const CellIndex* cells;
  const float* rows;
  std::size_t exposures;
  /// For each exposure, the rate at start_points even steps of the mean from 0 to its top.
  const float* starts;
  /// For each exposure, the mean of a saturated pixel.
  const float* tops;
  float dark;
  /// The variance is never taken at a lower rate, where a noiseless model would claim certainty.
  float faintest;
};

inline constexpr std::size_t start_points = 257;

/// One exposure's part of a row of a merge.
struct MergedRow {
  const float* sum;
  const float* count;
  /// See WarpedCount. It may be `count`.
  const float* noise;
  /// The variance of the mean that more frames would not lower; null for 0.
  const float* slack;
  /// The gain over the mean of all exposures' gains; null for 1.
  const float* gain;
  /// Takes the exposure's share in the rate; may be null.
  float* share;
};

/// A node of the flow, and what is known of it. Each is a row of a plane.
struct NodeRows {
  const float* hxx;
  const float* hxy;
  const float* hyy;
  const float* bx;
  const float* by;
  /// The pull towards the next node across, and down.
  const float* across;
  const float* down;
  const float* u;
  const float* v;
  float* next_u;
  float* next_v;
  std::ptrdiff_t stride;
};

struct MotionKernels {
  /// Linear between nodes that lie `spacing` (4 or 8) pixels apart, the first half a pixel before
  /// the row; then `scale` x that + `start` + `step` x the pixel's index.
  void (*spread_nodes)(const float* nodes, std::size_t spacing, float scale, float start,
                       float step, std::size_t size, float* out);
  void (*warp_linear)(const WarpRow& row);
  void (*warp_cubic)(const WarpRow& row);
  /// Writes (slice - mean) x the square root of the weight; 0 outside the slice.
  void (*compare_row)(const PlaneView& slice, const Places& places, const float* mean,
                      const float* weight, float* out);
  PatchFit (*fit_patch)(const PlaneView& slice, const ExpectedView& expected, const Patch& patch);
  /// Adds each pixel's part of that fit's cost to `costs`, row by row.
  void (*add_patch_costs)(const PlaneView& slice, const ExpectedView& expected, const Patch& patch,
                          float* costs);
  /// Interpolates linearly. `inside` falls from 1 to 0 where the line leaves the plane.
  void (*sample_line)(const PlaneView& plane, const Line& line, float* values, float* inside);
  /// The weights of `expected` are multiplied by `shows` and by `light`.
  LineFit (*fit_line)(const float* counts, const float* shows, float light,
                      const ExpectedView& expected, std::size_t size);
  /// One Jacobi step towards the flow that best fits both the patches and the neighbours.
  void (*relax_nodes)(const NodeRows& nodes, std::size_t size);
  /// The rate and its variance, by Firth's score or else by the paper's weights.
  void (*solve_rates)(const ResponseLookup& table, const MergedRow* rows, bool firth,
                      std::size_t size, float* rate, float* variance);
  /// One frame's mean, variance and slope. Below a rate of 0, the mean goes on in a straight line.
  void (*respond)(const ResponseLookup& table, std::size_t exposure, const float* rate,
                  std::size_t size, float* mean, float* variance, float* slope);
};

}  // namespace qishdr::detail
