// The weighted sums of aligned frames.
#pragma once

#include <span>
#include <vector>

#include "motion/frames/bundles.hpp"
#include "motion/image/flow.hpp"

namespace qishdr::detail {

/// A bundle of frames, and where its pixels go.
struct AlignedBundle {
  const Bundle* bundle;
  /// It needs no nodes if they have no motion of their own.
  const Flow* flow;
  /// Each pixel's weight. It is coarse, and extended.
  const Plane* trust;
  /// How far most of the scene moves within the bundle, in coarse pixels.
  float blur = 0;
};

/// The number of bundles that keeps these frames sharp, if they move that many coarse pixels in
/// all.
std::size_t bundles_for(FrameRange frames, float distance);

/// From this value of Merge::unresolved on, edges are taken to be a little out of place.
inline constexpr float misplaced = 0.06F;

/// For each exposure and pixel, the weighted counts and the weighted number of frames.
struct Merge {
  /// A coarse merge guides the alignment. A fine one gives the result, and also tracks its noise.
  enum class Kind : std::uint8_t { coarse, fine };

  Merge() = default;
  Merge(Kind merge_kind, const Colours& image, std::size_t exposure_count, bool with_gains);

  /// `sensor_gains` has a plane for each colour, or none.
  void add(std::span<const AlignedBundle> bundles, const Followers& followers,
           std::span<const Plane> sensor_gains, int threads);
  /// The same for a fine merge, with no motion and full weights.
  void add_in_place(const Bundle& bundle, std::span<const Plane> sensor_gains, int threads);
  /// Warps another fine merge, which must be extended, and adds it to this one.
  void add(const Merge& other, const Flow& flow, const Followers& followers, const Plane& trust,
           int threads);
  /// Adds a merge of the same kind that shows the same instant.
  void add(const Merge& other, int threads);
  /// The same, and leaves `other` with no frames.
  void take(Merge& other, int threads);
  /// Gives it the gains and the dark noise that it lacks, if `other` has them.
  void match_layers(const Merge& other);
  /// Extends every plane.
  void extend();
  /// Multiplies the weights by `factors`, which is coarse and extended.
  void scale(const Plane& factors, int threads);
  /// The frames of all the exposures in a fine merge, coarse and extended.
  [[nodiscard]] Plane coarse_frames() const;
  [[nodiscard]] Plane blank() const { return {counts[0].height(), counts[0].width()}; }
  /// All but `unresolved`.
  std::vector<Plane*> planes();

  Kind kind = Kind::coarse;
  std::size_t colours = 0;
  /// For each exposure.
  std::vector<Plane> counts;
  std::vector<Plane> noise;
  /// For each exposure, a plane for each colour. The gains are summed as counts of 1 would be.
  std::vector<Plane> sums;
  std::vector<Plane> gains;
  /// Summed as the gains are, if the bundles have it.
  std::vector<Plane> dark_noise;
  /// Coarse, or empty: from 0 to 1 where the scene changes too fast to follow.
  Plane unresolved;
};

/// Of fine merges that show the same instant.
Merge sum_of(std::span<const Merge> merges, int threads);

}  // namespace qishdr::detail
