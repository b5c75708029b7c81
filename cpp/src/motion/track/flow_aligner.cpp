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
/// A long slice is tracked again in parts if it misfits in so much more of the image than the one
/// before it.
constexpr float most_added_misfit = 0.03F;
/// So is one that has this many times the frames that its motion allows.
constexpr float most_haste = 2.5F;
/// In coarse pixels: how far the path of long slices may be from where short ones saw the camera.
constexpr float most_path_error = 0.06F;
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

/// How far the camera has moved the middle of the image.
Shift centre_of(const Flow& flow) {
  return flow.camera.at(0.5F * static_cast<float>(flow.rows()),
                        0.5F * static_cast<float>(flow.columns()));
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

  /// Leaves the frames' sums in the first of `bundles_`.
  Slice read_slice(FrameRange range) {
    reader_.read({&range, 1}, bundles_, threads_);
    return {range, timeline_.time(range), bundles_[0], pattern_};
  }

  /// Tracks the slices next to the anchor. False if the scene changes too fast for their length.
  bool start(std::size_t length) {
    paces_.fill(Pace(length, length, length, period_));
    chains_[0].clear();
    Slice& anchor = chains_[0].emplace_back(read_slice(timeline_.slice_round(plan_.at, length)));
    anchor.is_anchor = true;
    anchor.length = length;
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

  /// Whether the slices fit as well as the `shorter` ones did, and agree with their camera's path.
  [[nodiscard]] bool bears_out(const Chain& shorter) const {
    const Chain& chain = chains_[0];
    const auto misfit = [](const Chain& own) {
      return std::ranges::max_element(own, {}, &Slice::misfit)->misfit;
    };
    const auto anchor = [](const Chain& own) {
      return std::ranges::find_if(own, &Slice::is_anchor);
    };
    const auto centre_at = [&](double time) {
      return centre_of(flow_at(chain, std::size_t(anchor(chain) - chain.begin()), time));
    };
    const auto agrees = [&](const Slice& slice) {
      const Shift miss =
          centre_at(slice.time) - centre_at(anchor(shorter)->time) - centre_of(slice.flow);
      // The first, noisy match misjudges a step by up to a quarter.
      return std::sqrt(miss.square()) <
             most_path_error + 0.25F * std::sqrt(centre_of(slice.flow).square());
    };
    return misfit(chain) < misfit(shorter) + most_added_misfit &&
           std::ranges::all_of(shorter, agrees);
  }

  /// Starts again with slices of that length, and keeps them if they are as good as those at hand.
  bool try_start(std::size_t length) {
    Chain shorter = std::move(chains_[0]);
    const std::array trackers = trackers_;
    if (start(length) && most_haste * allowed_at_start() > float(length) && bears_out(shorter))
      return true;
    chains_[0] = std::move(shorter);
    trackers_ = trackers;
    return false;
  }

  /// Starts again with longer slices, for as long as the motion allows that.
  void lengthen() {
    // Short slices cannot see that much slower motion.
    constexpr float most_growth = 16;
    std::size_t longest = std::max(plan_.longest_slice / period_ * period_, length_);
    std::size_t length = length_;
    for (;;) {
      const float allowed = std::min(allowed_at_start(), most_growth * float(length));
      const std::size_t next = std::clamp(whole_periods(std::size_t(allowed)), length, longest);
      // The slices at hand are then as good a start.
      if (2 * next < 5 * length) {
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
    const bool is_too_long =
        slice.is_lost || most_haste * allowed < float(frames) ||
        (!outer(side, 1).is_anchor && slice.misfit > outer(side, 1).misfit + most_added_misfit);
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
      slice = Slice(slice.range, timeline_.time(slice.range), bundles_[moved[n]], pattern_);
      slice.length = paces_[moved[n]].length();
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
    const std::size_t growth = slice.is_anchor && mean_of(slice.levels[0]) > 4 ? 10 : 3;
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
      return std::sqrt((centre_of(to.flow) - centre_of(from.flow)).square());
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
    measure_speeds(found);
    const bool has_moved =
        std::max(found.to_start.quantile(0.5), found.to_end.quantile(0.5)) > 0.1F;
    found.is_aliased = has_moved && is_too_fine(rings_.coarse());
    if (length_ > period_) {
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
    Slice slice = read_slice(next_range(side));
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

  /// The flows start from the merge, which has drifted a little from the instant that is wanted.
  void set_origin() {
    Chain& chain = chains_[0];
    const auto anchor =
        static_cast<std::size_t>(std::ranges::find_if(chain, &Slice::is_anchor) - chain.begin());
    const Flow origin = flow_at(chain, anchor, timeline_.time({plan_.at, plan_.at + 1}));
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
