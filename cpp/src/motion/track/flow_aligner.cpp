#include "motion/track/flow_aligner.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>

#include "motion/merge/rings.hpp"
#include "motion/merge/view.hpp"
#include "motion/track/frame_merger.hpp"
#include "motion/track/jitter.hpp"
#include "motion/track/matcher.hpp"
#include "motion/track/pace.hpp"
#include "motion/track/refiner.hpp"
#include "motion/track/tracker.hpp"
#include "motion/track/trust.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

constexpr std::size_t fewest_slices = 15;
constexpr std::size_t fewest_long_slices = 10;
/// Slices are made shorter unless one next to the anchor fits in all but this share of the image.
constexpr float most_near_misfit = 0.2F;
/// The first slice of an exposure earns more trust than this if the sensor was described rightly.
constexpr float least_first_trust = 0.9F;
/// A camera that goes so many coarse pixels out of its way within five slices is shaky.
constexpr float most_detour = 2;
/// A round takes up to this many new slices, which bounds the memory.
constexpr std::size_t round_slices = 36;
/// This many slices of the round before are kept, so that the motion runs on smoothly.
constexpr std::size_t context_slices = 3;

/// The way back in time, and the way forwards.
constexpr std::array<std::size_t, 2> sides = {0, 1};

/// Whether nearly all of a coarse merge's detail repeats within three of its pixels. Slopes and
/// interpolation both fail on that, and the flow errs too gradually for the rings to see.
bool is_too_fine(const Merge& coarse) {
  // The squared bends over the squared slopes: 7 for noise, and 19 for a period of 2.75.
  constexpr float most_bend = 18;
  constexpr std::size_t fewest_pixels = 200;
  Plane image = coarse.sums[0];
  for_pixels([](float& sum, float count) { sum /= count + 1e-3F; }, image, coarse.counts[0]);
  image.extend();
  Plane excess = coarse.blank();
  for (const std::ptrdiff_t step : {std::ptrdiff_t{1}, image.stride()}) {
    for_pixels(
        [](float& to, float before, float own, float after) {
          const float bend = before + after - 2 * own;
          to += bend * bend - most_bend * 0.25F * (after - before) * (after - before);
        },
        excess, Shifted{image, -step}, image, Shifted{image, step});
  }
  // The edge pixels are repeated, which would count as slopes.
  double total_excess = 0;
  for (std::size_t y = 1; y + 1 < image.height() && image.width() > 2; ++y) {
    total_excess += total(excess[y] + 1, image.width() - 2);
  }
  return image.height() * image.width() >= fewest_pixels && total_excess > 0;
}

/// Works outwards from the instant that is shown, in rounds. Each tracks some slices, refines them
/// and adds their frames to the result. A new exposure starts a new round, so that the result so
/// far can say what it should look like.
class Aligner {
 public:
  Aligner(Footage& footage, const AlignmentPlan& plan, int threads)
      : footage_(footage),
        reader_(footage.reader),
        timeline_(footage.timeline),
        responses_(footage.responses),
        pattern_(footage.pattern),
        plan_(plan),
        threads_(threads),
        length_(plan.slice_frames),
        period_(timeline_.period(plan.at, 2 * length_)),
        merged_(Merge::Kind::coarse, reader_.colours(), timeline_.schedule().size(), false),
        implied_(timeline_.schedule().size()),
        known_(timeline_.schedule().size()),
        rings_(footage, std::max<std::size_t>(plan.parts.size(), 1), threads),
        view_(reader_.colours()),
        merger_(reader_, timeline_, threads) {}

  Alignment run(const std::function<void(double)>& progress) {
    length_ = whole_periods(length_);
    while (!start(length_) && length_ > period_) length_ = whole_periods(length_ / 2);
    if (length_ == whole_periods(plan_.slice_frames)) lengthen();
    for (;; next_round()) {
      track(round_slices);
      const Followers followers =
          refine(chains_, {merged_, implied_, responses_, pattern_, plan_.image_frames}, threads_);
      if (is_first_round()) set_origin();
      for (const auto& [chain, n] : unmerged_slices()) {
        merge_slice(*chain, n, followers);
        if (progress) progress(static_cast<double>(done_) / static_cast<double>(timeline_.size()));
      }
      if (done_ == timeline_.size()) return finish();
    }
  }

 private:
  [[nodiscard]] std::size_t whole_periods(std::size_t frames) const {
    return std::max<std::size_t>((frames + period_ / 2) / period_, 1) * period_;
  }
  [[nodiscard]] bool is_first_round() const { return chains_[1].empty(); }
  [[nodiscard]] Chain& chain_of(std::size_t side) { return chains_[is_first_round() ? 0 : side]; }
  /// A side's slices, counted from its outer end.
  [[nodiscard]] Slice& outer(std::size_t side, std::size_t n = 0) {
    Chain& chain = chain_of(side);
    return chain[side == 0 ? n : chain.size() - 1 - n];
  }
  [[nodiscard]] FrameRange next_range(std::size_t side) {
    return timeline_.slice_beside(outer(side).range, side == 1, paces_[side].length());
  }

  [[nodiscard]] std::vector<std::size_t> unknown_exposures(FrameRange range) const {
    std::vector<std::size_t> found;
    for (std::size_t n = range.first; n < range.end; ++n) {
      const std::size_t m = timeline_.exposure_of(n);
      if (!known_[m] && std::ranges::count(found, m) == 0) found.push_back(m);
    }
    return found;
  }

  [[nodiscard]] Slice slice_of(FrameRange range, std::size_t length, const Bundle& bundle) const {
    Slice slice(range, timeline_.time(range), bundle, pattern_);
    slice.length = length;
    slice.is_camera_still = footage_.is_camera_still;
    return slice;
  }

  Slice read_slice(FrameRange range, std::size_t length) {
    reader_.read({&range, 1}, bundles_, threads_);
    return slice_of(range, length, bundles_[0]);
  }

  /// Tracks the slices next to the anchor. False if the scene changes too fast for their length.
  bool start(std::size_t length) {
    paces_.fill(Pace(length, length, length, period_));
    chains_[0].clear();
    Slice& anchor =
        chains_[0].emplace_back(read_slice(timeline_.slice_round(plan_.at, length), length));
    anchor.is_anchor = true;
    trackers_.fill(Tracker(anchor));
    for (std::size_t m = 0; m < known_.size(); ++m) known_[m] = anchor.coarse.frames[m] > 0;
    track(1);
    const auto fits = [](const Slice& slice) {
      return !slice.is_anchor && slice.misfit < most_near_misfit;
    };
    return chains_[0].size() == 1 || std::ranges::any_of(chains_[0], fits);
  }

  /// The frames that the motion allows at the outer end of a side.
  [[nodiscard]] float allowed_at(std::size_t side) {
    const float allowed = frames_allowed(outer(side), trackers_[side].velocity());
    if (chain_of(side).size() < 3) return allowed;
    return std::min(allowed, frames_allowed(outer(side, 2), outer(side, 1), outer(side)));
  }

  /// The frames that the motion of the slices next to the anchor allows. 0 if it is unknown.
  [[nodiscard]] float allowed_at_start() {
    float allowed = std::numeric_limits<float>::max();
    for (const std::size_t side : sides) {
      if (outer(side).is_lost) return 0;
      if (!outer(side).is_anchor) allowed = std::min(allowed, allowed_at(side));
    }
    return chains_[0].size() > 1 ? allowed : 0;
  }

  /// Whether the slices next to the anchor differ from it by more than the camera's motion.
  [[nodiscard]] bool has_local_change() const {
    const Chain& chain = chains_[0];
    Merge own = merged_;
    std::ranges::find_if(chain, &Slice::is_anchor)->add_to(own, threads_);
    Forecast forecast(own, implied_, responses_, pattern_);
    return std::ranges::any_of(chain, [&](const Slice& slice) {
      if (slice.is_anchor) return false;
      Flow rigid(slice.trust.height(), slice.trust.width());
      rigid.camera = slice.flow.camera;
      forecast.prepare(slice, threads_);
      return has_misfit(residuals(slice.levels[0], rigid, forecast.of(slice)[0], {}));
    });
  }

  /// Starts again with slices of that length, and keeps them if they are as good as those at hand.
  bool try_start(std::size_t length) {
    Chain shorter = std::move(chains_[0]);
    const std::array trackers = trackers_;
    if (start(length) && !is_hasty(length, allowed_at_start()) && bear_out(chains_[0], shorter))
      return true;
    chains_[0] = std::move(shorter);
    trackers_ = trackers;
    return false;
  }

  /// Starts again with longer slices, for as long as the motion allows that.
  void lengthen() {
    // Motion that goes to and fro can hide from slices that are far shorter or far longer.
    constexpr float most_growth = 5;
    std::size_t longest = std::max(plan_.longest_slice / period_ * period_, length_);
    std::size_t length = length_;
    for (;;) {
      const float allowed = std::min(allowed_at_start(), most_growth * float(length));
      const std::size_t next = std::clamp(whole_periods(std::size_t(allowed)), length, longest);
      // The slices at hand are then as good a start.
      const bool is_near = 2 * next < 5 * length;
      // Small things, and those that spin or swing, can be quicker than their nodes say.
      if (length < longest && has_local_change()) {
        is_lively_ = length == length_;
        paces_.fill(Pace(length, length_, is_lively_ ? length : longest, period_));
        return;
      }
      if (is_near) {
        paces_.fill(Pace(next, length_, longest, period_));
        return;
      }
      if (try_start(next)) {
        length = next;
      } else {
        longest = std::max(whole_periods(next / 3), length);
      }
    }
  }

  /// Notes the pace of a side's new slice. If that was too long, it is taken away; and so is the
  /// one before it, in which the change may have begun.
  bool keep_newest(std::size_t side) {
    const Slice& slice = outer(side);
    const std::size_t frames = slice.range.size();
    const float allowed = allowed_at(side);
    const bool is_too_long = slice.is_lost || is_hasty(frames, allowed) ||
                             (!outer(side, 1).is_anchor && fits_worse(slice, outer(side, 1)));
    if (!is_too_long || !paces_[side].slow_down(2 * frames)) {
      paces_[side].accept(frames, slice.is_lost ? 0 : allowed);
      return true;
    }
    const auto drop = [&] { side == 0 ? chain_of(side).pop_front() : chain_of(side).pop_back(); };
    drop();
    const Slice& before = outer(side);
    if (!before.is_anchor && !before.is_merged && before.range.size() > 3 * paces_[side].length())
      drop();
    trackers_[side] = Tracker(outer(side));
    if (chain_of(side).size() > 1) trackers_[side].resume(outer(side, 1), outer(side));
    return false;
  }

  /// Adds a slice to each side that can go on, and returns those sides.
  std::vector<std::size_t> step_outwards() {
    std::vector<std::size_t> moved;
    for (const std::size_t side : sides) {
      const FrameRange range = next_range(side);
      if (range.size() == 0 || !unknown_exposures(range).empty()) continue;
      reader_.read({&range, 1}, {&bundles_[side], 1}, threads_);
      (side == 0 ? chain_of(side).emplace_front() : chain_of(side).emplace_back()).range = range;
      moved.push_back(side);
    }
    parallel_for(moved.size(), threads_, [&](std::size_t n) {
      Slice& slice = outer(moved[n]);
      slice = slice_of(slice.range, paces_[moved[n]].length(), bundles_[moved[n]]);
    });
    return moved;
  }

  /// Follows the motion through about `most` more slices, against a merge that grows.
  void track(std::size_t most) {
    Merge running = merged_;
    const auto include = [&](const Slice& slice) {
      if (!slice.is_merged && !slice.is_lost) slice.add_to(running, threads_);
    };
    std::ranges::for_each(chains_[0], include);
    std::optional<Forecast> forecast;
    for (std::size_t step = 0, added = 0, renewal = 0; added < most; ++step) {
      const std::vector<std::size_t> moved = step_outwards();
      if (moved.empty()) return;
      added += moved.size();
      // The more the merge holds, the less the next slice changes it.
      if (!forecast || step == renewal) {
        forecast.emplace(running, implied_, responses_, pattern_);
        renewal = step + 2 + step / 2;
      }
      for (const std::size_t side : moved) forecast->prepare(outer(side), threads_);
      parallel_for(moved.size(), threads_, [&](std::size_t n) {
        Slice& slice = outer(moved[n]);
        trackers_[moved[n]].follow(outer(moved[n], 1), slice, forecast->of(slice),
                                   plan_.image_frames, threads_);
      });
      for (const std::size_t side : moved) {
        if (keep_newest(side)) include(outer(side));
      }
    }
  }

  /// The nearest to the instant come first.
  std::vector<std::pair<Chain*, std::size_t>> unmerged_slices() {
    std::vector<std::pair<Chain*, std::size_t>> found;
    for (Chain& chain : chains_) {
      for (std::size_t n = 0; n < chain.size(); ++n) {
        if (!chain[n].is_merged) found.emplace_back(&chain, n);
      }
    }
    std::ranges::sort(found, {}, [this](const auto& place) {
      const FrameRange range = (*place.first)[place.second].range;
      const std::size_t nearest = std::clamp(plan_.at, range.first, range.end - 1);
      return std::pair(std::max(nearest, plan_.at) - std::min(nearest, plan_.at), range.first);
    });
    return found;
  }

  void merge_slice(Chain& chain, std::size_t n, const Followers& followers) {
    Slice& slice = chain[n];
    slice.is_merged = true;
    longest_ = std::max(longest_, slice.length);
    view_.add(slice.flow.camera, static_cast<float>(timeline_.sensor_frames(slice.range)));
    const auto add = [&](FrameRange frames) {
      for (std::size_t i = 0; i < std::max<std::size_t>(plan_.parts.size(), 1); ++i) {
        const FrameRange own = plan_.parts.empty() ? frames : frames & plan_.parts[i];
        if (own.size() == 0 || slice.is_lost) continue;
        merger_.add(chain, n, own, followers, slice.trust, rings_.open(i));
      }
    };
    // The anchor holds the first few rings. With many photons, fewer of them tell as much.
    const std::size_t growth =
        slice.is_anchor && !is_lively_ && mean_of(slice.levels[0]) > 4 ? 10 : 3;
    std::vector<FrameRange> nested = {slice.range};
    for (std::size_t frames = slice.range.size(); slice.is_anchor && frames > period_;) {
      frames = whole_periods(frames / growth);
      nested.push_back(timeline_.slice_round(plan_.at, frames) & nested.back());
    }
    FrameRange within = {nested.back().end, nested.back().end};
    for (; !nested.empty(); nested.pop_back()) {
      const FrameRange range = nested.back();
      add({range.first, within.first});
      add({within.end, range.end});
      const std::size_t added = range.size() - std::exchange(within, range).size();
      done_ += added;
      rings_.note(added, timeline_.size() - done_);
    }
  }

  void measure_speeds(Alignment& found) const {
    const auto distance = [](const Slice& from, const Slice& to) {
      return std::sqrt((to.flow.centre() - from.flow.centre()).square());
    };
    const float slices =
        static_cast<float>(nearest_.back().range.end - nearest_.front().range.first) /
        static_cast<float>(slice_length(plan_.image_frames));
    const float straight = distance(nearest_.front(), nearest_.back());
    float travelled = 0;
    for (std::size_t n = 1; n < nearest_.size(); ++n)
      travelled += distance(nearest_[n - 1], nearest_[n]);
    found.camera_speed = straight / slices;
    found.is_shaky = travelled - straight > most_detour;
    Flow moved = nearest_.back().flow;
    moved.add(nearest_.front().flow, -1);
    moved.camera = {};
    found.object_speed = moved.quantile(0.98) / slices;
  }

  Alignment finish() {
    Alignment found = {{}, rings_.finish(),       flow_to_edge(0), flow_to_edge(1),
                       {}, rings_.steady_frames()};
    if (plan_.parts.empty()) {
      found.merge = std::move(found.parts[0]);
      found.parts.clear();
    } else {
      found.merge = sum_of(found.parts, threads_);
    }
    found.followed = view_.followed(found.merge, rings_.kept_share());
    found.slice_frames = length_;
    found.longest_slice = longest_;
    found.origin_error = origin_error_;
    measure_speeds(found);
    const bool has_moved =
        std::max(found.to_start.quantile(0.5), found.to_end.quantile(0.5)) > 0.1F;
    found.is_aliased = has_moved && is_too_fine(rings_.coarse());
    if (length_ > period_ && !footage_.is_camera_still) {
      Forecast forecast(rings_.coarse(), implied_, responses_, pattern_);
      found.jitter = find_jitter(footage_, nearest_, plan_.at, whole_periods(length_ / 10),
                                 forecast, threads_);
    }
    return found;
  }

  Flow flow_to_edge(std::size_t side) {
    const Chain& chain = chain_of(side);
    const auto last = static_cast<double>(timeline_.size() - 1);
    return side == 0 ? flow_at(chain, 0, -0.5) : flow_at(chain, chain.size() - 1, last + 0.5);
  }

  /// Tries a side's next slice, and if it misfits, corrects what is implied for its new exposures.
  void meet(std::span<const std::size_t> exposures, std::size_t side) {
    Slice slice = read_slice(next_range(side), paces_[side].length());
    Forecast forecast(merged_, implied_, responses_, pattern_);
    forecast.prepare(slice, threads_);
    Tracker(trackers_[side])
        .follow(outer(side), slice, forecast.of(slice), plan_.image_frames, threads_);
    if (!slice.is_lost && mean_of(slice.trust) > least_first_trust) return;
    slice.trust.fill(1);
    Merge first(Merge::Kind::coarse, reader_.colours(), known_.size(), false);
    slice.add_to(first, threads_);
    for (const std::size_t m : exposures) reconcile(implied_[m], first, m);
  }

  void next_round() {
    Merge result = rings_.so_far();
    merged_ = pattern_.coarsened(result, threads_);
    const auto kept = static_cast<std::ptrdiff_t>(std::min(context_slices, chain_of(1).size()));
    chains_[1] = Chain(chain_of(1).end() - kept, chain_of(1).end());
    chains_[0].resize(std::min(context_slices, chains_[0].size()));
    for (const std::size_t side : sides) {
      const std::vector<std::size_t> unseen = unknown_exposures(next_range(side));
      for (const std::size_t m : unseen) {
        implied_[m] = imply(result, responses_, m, threads_);
        for (std::size_t c = 0; c < result.colours; ++c)
          pattern_.flatten(implied_[m].means[c], 1, m, c);
        known_[m] = true;
      }
      if (chains_[side].size() > 1) trackers_[side].resume(outer(side, 1), outer(side));
      if (!unseen.empty()) meet(unseen, side);
    }
  }

  /// How far a short slice round the instant lies from the path of the long ones, beyond its noise.
  Affine error_at_instant(std::size_t anchor) {
    const Chain& chain = chains_[0];
    Merge near = merged_;
    const FrameRange slices = FrameRange{anchor, anchor + 1}.widened(1, chain.size());
    for (std::size_t n = slices.first; n < slices.end; ++n) {
      if (!chain[n].is_lost) chain[n].add_to(near, threads_);
    }
    Slice slice = read_slice(timeline_.slice_round(plan_.at, length_), length_);
    slice.flow = flow_at(chain, anchor, slice.time);
    Forecast forecast(near, implied_, responses_, pattern_);
    forecast.prepare(slice, threads_);
    return Matcher(slice, forecast.of(slice), threads_).plain_camera_error();
  }

  /// The flows start from the merge, which has drifted a little from the instant that is wanted.
  void set_origin() {
    Chain& chain = chains_[0];
    const auto anchor =
        static_cast<std::size_t>(std::ranges::find_if(chain, &Slice::is_anchor) - chain.begin());
    Flow origin = flow_at(chain, anchor, timeline_.time({plan_.at, plan_.at + 1}));
    if (chain[anchor].length > length_ && !footage_.is_camera_still) {
      const Affine error = error_at_instant(anchor);
      origin.camera.add(error, 1);
      Flow moved = origin;
      moved.camera = error;
      origin_error_ = std::sqrt(moved.centre().square());
    }
    parallel_for(chain.size(), threads_, [&](std::size_t n) { chain[n].move_origin(origin); });
    for (std::size_t n = anchor - std::min<std::size_t>(anchor, 2);
         n < std::min(anchor + 3, chain.size()); ++n) {
      Slice& kept = nearest_.emplace_back();
      kept.range = chain[n].range;
      kept.length = chain[n].length;
      kept.time = chain[n].time;
      kept.flow = chain[n].flow;
    }
  }

  Footage& footage_;
  BundleReader& reader_;
  const Timeline& timeline_;
  const Responses& responses_;
  const SensorPattern& pattern_;
  const AlignmentPlan& plan_;
  int threads_;
  /// The frames in the shortest slices, and in one cycle of the exposures.
  std::size_t length_;
  std::size_t period_;
  /// In the first round, both sides share the first.
  std::array<Chain, 2> chains_;
  std::array<Tracker, 2> trackers_;
  std::array<Pace, 2> paces_;
  /// The coarse form of the result, as of the last round.
  Merge merged_;
  std::vector<Implied> implied_;
  std::vector<bool> known_;
  Rings rings_;
  /// The frames that have been offered to the rings.
  std::size_t done_ = 0;
  /// The length of the longest slices among them.
  std::size_t longest_ = 0;
  float origin_error_ = 0;
  /// Something changes from one of the shortest slices to the next, round the instant.
  bool is_lively_ = false;
  View view_;
  FrameMerger merger_;
  /// The ranges, times and flows of the anchor and the slices next to it.
  Chain nearest_;
  std::array<Bundle, 2> bundles_;
};

}  // namespace

std::size_t slice_length(std::size_t image_frames) {
  return std::clamp<std::size_t>(image_frames / fewest_slices, 1, usual_slice);
}

std::size_t longest_slice_length(std::size_t image_frames) {
  return image_frames < fewest_slices * usual_slice ? 0 : image_frames / fewest_long_slices;
}

Alignment align_by_flow(Footage& footage, const AlignmentPlan& plan,
                        const std::function<void(double)>& progress, int threads) {
  return Aligner(footage, plan, threads).run(progress);
}

}  // namespace qishdr::detail
