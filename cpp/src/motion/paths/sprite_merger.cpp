#include "motion/paths/sprite_merger.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "motion/merge/rings.hpp"
#include "motion/merge/view.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

Affine camera_of(const Map& pose) {
  const auto shift = [&](double x, double y) { return Shift{float(x), float(y)}; };
  return {pose({}), shift(pose.v[1] - 1, pose.v[4]) * node_spacing,
          shift(pose.v[2], pose.v[5] - 1) * node_spacing};
}

/// The share of each pixel that each sprite has at the instant.
std::vector<Plane> shares_of(const Sprites& sprites) {
  std::vector<Plane> shares;
  for (const Sprite& sprite : sprites.all) {
    for (Plane& behind : shares) {
      for_pixels([](float& to, float cover) { to *= 1 - cover; }, behind, sprite.cover);
    }
    shares.push_back(sprite.cover);
  }
  std::ranges::for_each(shares, &Plane::extend);
  return shares;
}

class SpriteMerger {
 public:
  SpriteMerger(const Sprites& sprites, Footage& footage, int threads)
      : sprites_(sprites),
        steps_(*sprites.steps),
        footage_(footage),
        threads_(threads),
        shares_(shares_of(sprites)),
        rings_(footage, 1, threads) {}

  SpriteMerge run() {
    rings_.fill({steps_.anchor(), steps_.anchor() + 1}, 1, steps_.size(),
                frames_of({0, steps_.size()}).size(),
                [this](StepRange steps) { return add(steps); });
    SpriteMerge found = {std::move(rings_.finish()[0]), steps_.blank(0), steps_.blank(0),
                         steps_.blank(0)};
    for (std::size_t k = 0; k < shares_.size(); ++k) describe(k, found);
    allow_for_jolts(found.followed);
    return found;
  }

 private:
  /// Frames that are warped as one, and the step that stands for them.
  struct Part {
    FrameRange frames;
    std::size_t step;
  };

  [[nodiscard]] FrameRange frames_of(StepRange steps) const {
    return {steps_[steps.first].span.first, steps_[steps.end - 1].span.end};
  }

  /// How far the quickest sprite moves in one frame of step n, in coarse pixels.
  [[nodiscard]] float speed(std::size_t n) const {
    const double later = steps_[n].time + steps_.time_of(1) - steps_.time_of(0);
    float most = 0;
    for (const Sprite& sprite : sprites_.all) {
      if (!sprite.path.known().contains(n)) continue;
      const Map change = sprite.path.pose(n, later) + sprite.path.pose(n) * -1;
      for (const std::size_t y : {sprite.box.top, sprite.box.bottom}) {
        for (const std::size_t x : {sprite.box.left, sprite.box.right}) {
          most = std::max(most, change({float(x), float(y)}).square());
        }
      }
    }
    return std::sqrt(most);
  }

  /// Returns the number of frames in these steps.
  std::size_t add(StepRange steps) {
    std::vector<Part> parts;
    for (std::size_t n = steps.first; n < steps.end; ++n) {
      const FrameRange span = steps_[n].span;
      const std::size_t count = bundles_for(span, speed(n) * static_cast<float>(span.size() - 1));
      for (std::size_t i = 0; i < count; ++i) {
        parts.push_back({span.part(i, count), n});
        if (parts.size() == bundles_.size()) add(std::exchange(parts, {}));
      }
    }
    if (!parts.empty()) add(parts);
    return frames_of(steps).size();
  }

  void add(std::span<const Part> parts) {
    std::vector<FrameRange> ranges;
    for (const Part& part : parts) ranges.push_back(part.frames);
    footage_.reader.read(ranges, bundles_, threads_);
    for (std::size_t k = 0; k < shares_.size(); ++k) {
      std::vector<Flow> flows(parts.size());
      std::vector<AlignedBundle> aligned(parts.size());
      parallel_for(parts.size(), threads_, [&](std::size_t i) {
        const std::size_t n = parts[i].step;
        const Path& path = sprites_.all[k].path;
        if (!path.known().contains(n)) return;
        const double time = steps_.time_of(footage_.timeline.time(parts[i].frames));
        flows[i].camera = camera_of(path.pose(n, time).shifted(steps_[n].jolt));
        aligned[i] = {&bundles_[i], &flows[i], &trust(k, parts[i], time, trusts_[i])};
      });
      std::erase_if(aligned, [](const AlignedBundle& bundle) { return bundle.bundle == nullptr; });
      if (!aligned.empty()) rings_.open().add(aligned, {}, footage_.reader.gains(), threads_);
    }
  }

  /// Sprite k's share of each pixel, as far as it shows at that time.
  const Plane& trust(std::size_t k, const Part& part, double time, Plane& room) const {
    // Every pixel must keep some frames.
    const bool is_nearest = (part.frames & steps_[steps_.anchor()].frames).size() > 0;
    if (is_nearest || k + 1 == shares_.size()) return shares_[k];
    room = shares_[k];
    Viewer viewer(sprites_);
    const Map pose = sprites_.all[k].path.pose(part.step, time);
    for (std::size_t y = 0; y < room.height(); ++y) {
      viewer.hide(k, part.step, {y, 0, room.width(), pose, time}, room[y]);
    }
    room.extend();
    return room;
  }

  void describe(std::size_t k, SpriteMerge& found) const {
    const Path& path = sprites_.all[k].path;
    const StepRange known = path.known();
    const FrameRange frames = frames_of(known);
    const auto count = [&](FrameRange range) {
      return static_cast<float>(footage_.timeline.sensor_frames(range));
    };
    // The frames beyond the ends of the path were given up, unless the pixel was leaving the view.
    View lost(footage_.reader.colours());
    const double duration = steps_[known.end - 1].time - steps_[known.first].time;
    const auto camera = [&](std::size_t n, double direction) {
      return camera_of(path.pose(n, steps_[n].time + direction * 1.5 * duration));
    };
    lost.add(camera(known.first, -1), count({0, frames.first}));
    lost.add(camera(known.end - 1, 1), count({frames.end, footage_.timeline.size()}));
    for_pixels(
        [used = count(frames)](float& reach, float& followed, float share, float kept,
                               float other) {
          reach += share * kept * used;
          followed += share * followed_at(kept * used / (used + other), kept);
        },
        found.reach, found.followed, shares_[k], rings_.kept_share(), lost.frames());
    if (k > 0) found.in_front.add(shares_[k], 1);
  }

  /// Jolts that keep a pixel out of view for most of the time have more likely matched noise.
  void allow_for_jolts(Plane& followed) const {
    if (steps_[0].jolt.square() + steps_[steps_.size() - 1].jolt.square() == 0) return;
    View view(footage_.reader.colours());
    for (std::size_t n = 0; n < steps_.size(); ++n) {
      view.add({steps_[n].jolt, {}, {}}, 1 / static_cast<float>(steps_.size()));
    }
    for_pixels([](float& to, float share) { to = smaller(to, followed_at(share, 1)); }, followed,
               view.frames());
  }

  const Sprites& sprites_;
  const Steps& steps_;
  Footage& footage_;
  int threads_;
  std::vector<Plane> shares_;
  Rings rings_;
  std::array<Bundle, 6> bundles_;
  std::array<Plane, 6> trusts_;
};

}  // namespace

SpriteMerge merge_sprites(const Sprites& sprites, Footage& footage, int threads) {
  if (sprites.steps->shading().empty()) return SpriteMerger(sprites, footage, threads).run();
  const Colours& colours = footage.reader.colours();
  const Plane shading = doubled(sprites.steps->shading(), colours.height(), colours.width());
  footage.shade(shading);
  SpriteMerge found = SpriteMerger(sprites, footage, threads).run();
  footage.shade({});
  // The result shows the light of the instant.
  for (Plane& gains : found.merge.gains) {
    for_pixels([](float& gain, float own) { gain /= own; }, gains, shading);
  }
  return found;
}

}  // namespace qishdr::detail
