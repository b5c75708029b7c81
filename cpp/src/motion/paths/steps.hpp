// The frames round the instant as small images, on which whole paths through time are judged.
#pragma once

#include <array>
#include <vector>

#include "motion/merge/footage.hpp"

namespace qishdr::detail {

/// Level 0 is coarse, and each level is half the one before.
inline constexpr std::size_t step_levels = 3;

/// A few frames, summed over exposures and colours.
struct Step {
  FrameRange frames;
  /// The frames that it stands for, which are more if the steps have been spaced out.
  FrameRange span;
  /// From the instant, in lengths of a step.
  double time = 0;
  /// Its light beside that of the step at the instant, which its images have been divided by.
  float light = 1;
  /// How far the camera was off every smooth path, in coarse pixels.
  Shift jolt;
  std::array<Plane, step_levels> levels;
};

/// Steps from `first` up to `end`.
using StepRange = FrameRange;

class Steps {
 public:
  /// The most that are held for images of this size, which bounds the memory.
  static std::size_t most(const Colours& colours);

  /// `length` is the number of frames in each.
  Steps(Footage& footage, std::size_t at, std::size_t length, int threads);

  [[nodiscard]] const Step& operator[](std::size_t n) const { return steps_[n]; }
  [[nodiscard]] std::size_t size() const { return steps_.size(); }
  /// The step that holds the instant.
  [[nodiscard]] std::size_t anchor() const { return anchor_; }
  /// As many steps as there are within `reach` of the anchor, or the same number at an end.
  [[nodiscard]] StepRange around(std::size_t reach) const;
  /// A time of the timeline, as steps count it.
  [[nodiscard]] double time_of(double time) const {
    return (time - instant_) / static_cast<double>(length_);
  }
  /// Zeros of a level's size.
  [[nodiscard]] Plane blank(std::size_t level) const;

  /// Whether they reach an end of the steps that is not an end of the burst.
  [[nodiscard]] bool borders_on_more(StepRange steps) const;
  /// Keeps one step in `spacing_factor`, and reads more at the same spacing. Returns the times that
  /// the steps had before.
  std::vector<double> space_out(int threads);
  static constexpr std::size_t spacing_factor = 3;

  /// Adds to each jolt, and then measures them all from that of the anchor.
  void add_jolts(std::span<const Shift> shifts);
  /// Divides every step by `shading`, which is of the last level and extended.
  void unshade(Plane shading, int threads);
  /// All that they have been divided by, at level 0 and extended; or nothing.
  [[nodiscard]] const Plane& shading() const { return shading_; }

  /// The variance that a level's pixel adds to a sum over many is `noise` x (its mean + `floor`).
  [[nodiscard]] static float noise(std::size_t level) { return 0.25F / float(1U << 2 * level); }
  [[nodiscard]] float floor() const { return floor_; }

 private:
  /// Sets each step's frames, span and time.
  void lay_out();
  void read(int threads);
  /// `factors` are at level 0, and extended.
  void divide(Plane factors, int threads);
  void even_out(const std::vector<std::vector<float>>& frames);

  Footage& footage_;
  std::size_t at_;
  std::size_t length_;
  std::size_t spacing_ = 1;
  std::vector<Step> steps_;
  std::size_t anchor_ = 0;
  double instant_;
  float floor_ = 0;
  Plane shading_;
};

}  // namespace qishdr::detail
