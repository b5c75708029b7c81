// One affine motion through time.
//
// A path is kept as its field of velocities at each step. A steady pan, a steady spin about any
// point and a throw then each take only a few numbers, however far they go.
#pragma once

#include <span>
#include <vector>

#include "motion/paths/map.hpp"
#include "motion/paths/steps.hpp"

namespace qishdr::detail {

/// What one step says of the field e by which the points of a picture should be shifted before its
/// pose applies: information x e.v = pull.
struct FieldEvidence {
  std::array<std::array<double, 6>, 6> information = {};
  std::array<double, 6> pull = {};
};

/// Where a picture's pixels lie, roughly.
struct Extent {
  Shift centre;
  float radius = 1;
};

class Path {
 public:
  /// A steady motion. `steps` must outlive the path.
  Path(const Steps& steps, StepRange known, const Map& velocity);

  /// The steps through which it has been followed. They include the anchor.
  [[nodiscard]] StepRange known() const { return known_; }
  /// Takes each point from where it is at the instant to where it is in step n.
  [[nodiscard]] const Map& pose(std::size_t n) const { return poses_[n]; }
  /// The same, for a time within step n.
  [[nodiscard]] Map pose(std::size_t n, double time) const;
  /// Whether no point near the image moves by a pixel.
  [[nodiscard]] bool is_still() const;
  /// In radians, at the instant.
  [[nodiscard]] double turn_a_step() const;
  /// False if it squeezes or stretches the picture more than any real motion would.
  [[nodiscard]] bool is_sound() const;

  /// Cuts it short, or lets it run on as it was going.
  void set_known(StepRange known);
  /// Goes over to steps that have been spaced out. `times` are those that they had before.
  void resample(std::span<const double> times);
  /// Becomes the simplest path that the evidence, one element for each step, calls for.
  void fit(std::span<const FieldEvidence> evidence, Extent extent);

 private:
  void integrate();

  const Steps* steps_;
  StepRange known_;
  /// For all the steps. Only the known ones mean anything.
  std::vector<Map> velocities_;
  std::vector<Map> poses_;
};

}  // namespace qishdr::detail
