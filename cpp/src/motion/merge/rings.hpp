// Merges frames outwards from the instant, as far as they agree with those nearer to it.
//
// Slices that all show the same smear agree with each other, and in dim light no single slice can
// be told from another. The frames next to the instant cannot be smeared, however. So the frames
// come in rings, each about twice as many as all those within it, and a ring counts only where it
// looks like what is within it.
#pragma once

#include <functional>
#include <vector>

#include "motion/merge/difference.hpp"

namespace qishdr::detail {

class Rings {
 public:
  /// `parts` is the number of merges that are kept apart, and judged as one.
  Rings(const Footage& footage, std::size_t parts, int threads, Proof proof = Proof::plain);

  /// Takes the frames of the ring that is open.
  [[nodiscard]] Merge& open(std::size_t part = 0) { return open_[part]; }
  /// Lets smaller differences count, if no frame so far was moved farther, in coarse pixels.
  void set_moved(float farthest) { moved_ = farthest; }
  /// Notes that the open ring has gained these frames, and closes it if that is enough. `left` more
  /// will follow.
  void note(std::size_t frames, std::size_t left);
  /// Walks outwards from `core`, by multiples of `unit`, over `size` items that hold `frames`
  /// frames. `add` is given each range of items to put in the open ring, and returns its number of
  /// frames.
  void fill(FrameRange core, std::size_t unit, std::size_t size, std::size_t frames,
            const std::function<std::size_t(FrameRange)>& add);

  /// All that has been added, with the open ring as it is.
  [[nodiscard]] Merge so_far() const;
  /// The closed rings, coarse and flattened.
  [[nodiscard]] const Merge& coarse() const { return coarse_inner_; }
  /// The parts, once the last ring is closed. The first is told what is unresolved.
  [[nodiscard]] std::vector<Merge> finish();
  /// Coarse: the share of the closed rings that each pixel was allowed to keep.
  [[nodiscard]] Plane kept_share() const;
  /// The frames within the first ring that was turned away from some of the image; or 0.
  [[nodiscard]] std::size_t steady_frames() const { return steady_frames_; }

 private:
  void open_blank(std::size_t parts);
  /// Judges the open ring, and starts the next.
  void close();
  void note_difference(Plane found);
  /// Lowers the weights of the open ring, and of its coarse form.
  void turn_away(Merge& coarse);

  const Footage& footage_;
  int threads_;
  Proof proof_;
  float moved_ = 1;
  std::vector<Merge> inner_;
  std::vector<Merge> open_;
  Merge coarse_inner_;
  std::size_t inner_frames_ = 0;
  std::size_t open_frames_ = 0;
  std::size_t steady_frames_ = 0;
  /// Coarse: the greatest `difference` of any ring so far. Empty while none has differed.
  Plane worst_;
  /// Coarse: the frames that were turned away.
  Plane refused_;
};

}  // namespace qishdr::detail
