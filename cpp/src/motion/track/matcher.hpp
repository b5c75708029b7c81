// Moves a slice's flow until the slice matches what is expected of it.
#pragma once

#include <vector>

#include "motion/track/camera.hpp"
#include "motion/track/forecast.hpp"

namespace qishdr::detail {

class Matcher {
 public:
  /// `slice.flow` is the first guess.
  Matcher(Slice& slice, const std::vector<Expected>& expected, int threads);

  /// What every other patch of a level, so that none overlap, says of the flow's error.
  [[nodiscard]] std::vector<Evidence> patches(std::size_t level) const;
  /// Corrects the motion of the whole image, from `top` down to the finest level.
  void follow_camera(std::size_t top);
  /// What the camera's motion lacks, drawn towards none as far as noise explains it.
  [[nodiscard]] Affine plain_camera_error() const;
  /// Corrects each node's own motion, and returns for each the node whose motion it started from.
  /// With a search, larger patches also look for motion that is too fast for the smallest.
  std::vector<std::uint32_t> follow_nodes(bool with_search);

 private:
  struct Fit {
    float cost;
    Information information;
    Shift pull;
  };
  /// A patch's shift, and its fit there.
  struct Match {
    Shift own;
    Fit fit;
  };
  struct Site {
    std::size_t level, row, column;
    /// The change of the flow with each coarse pixel across and down.
    Shift across, down;
  };

  [[nodiscard]] Site site(std::size_t level, std::size_t row, std::size_t column) const;
  [[nodiscard]] Match match(const Site& site, Shift own) const;
  [[nodiscard]] Match descend(const Site& site, Match from, int steps) const;
  [[nodiscard]] std::vector<Shift> search(std::size_t level) const;
  [[nodiscard]] Match best_match(std::size_t row, std::size_t column,
                                 const std::vector<std::vector<Shift>>& found,
                                 std::uint32_t& source) const;

  Slice& slice_;
  Flow& flow_;
  const std::vector<Expected>& expected_;
  int threads_;
};

}  // namespace qishdr::detail
