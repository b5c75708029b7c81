// The affine motion that most of the image shares.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "motion/image/flow.hpp"

namespace qishdr::detail {

/// What one patch says of the shift d at a node: information x d = pull.
struct Evidence {
  float row;
  float column;
  Information information;
  Shift pull;
};

/// The shift across and down, then the turn, the zoom and two shears. The last four are measured by
/// how far they move the edge of the image.
using Pose = std::array<double, 6>;

/// What all the patches say of the pose p: information x p = pull.
struct PoseEvidence {
  std::array<Pose, 6> information = {};
  Pose pull = {};

  /// The likeliest pose, given that it lies about `doubt` from `guess`.
  [[nodiscard]] Pose solve(const Pose& guess, const Pose& doubt) const;
  /// How much better than no motion it explains the patches, in variances.
  [[nodiscard]] double gain(const Pose& pose) const;
};

class Camera {
 public:
  /// `flow` gives the size of the image.
  explicit Camera(const Flow& flow);

  [[nodiscard]] Affine motion(const Pose& pose) const;
  [[nodiscard]] Pose pose(const Affine& motion) const;
  /// Patches that disagree with the rest count less. The pose is expected within about `doubt` of
  /// 0.
  [[nodiscard]] PoseEvidence gather(std::span<const Evidence> evidence, const Pose& doubt) const;

 private:
  float middle_row_;
  float middle_column_;
  float radius_;
};

}  // namespace qishdr::detail
