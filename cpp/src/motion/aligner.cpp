#include "motion/aligner.hpp"

#include <algorithm>
#include <array>
#include <optional>
#include <utility>

#include "motion/track/frame_merger.hpp"
#include "motion/track/refiner.hpp"
#include "motion/track/tracker.hpp"
#include "motion/track/trust.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

constexpr std::size_t longest_slice = 30;
constexpr std::size_t fewest_slices = 15;
/// Slices are made shorter unless one next to the anchor fits in all but this share of the image.
constexpr float most_near_misfit = 0.2F;
/// A round takes up to this many new slices, which bounds the memory.
constexpr std::size_t round_slices = 36;
/// This many slices of the round before are kept, so that the motion runs on smoothly.
constexpr std::size_t context_slices = 3;

/// The way back in time, and the way forwards.
constexpr std::array<std::size_t, 2> sides = {0, 1};

/// Works outwards from the instant that is shown, in rounds. Each tracks some slices, refines them
/// and adds their frames to the result. A new exposure starts a new round, so that the result so
/// far can say what it should look like.
class Aligner {
 public:
  Aligner(Footage& footage, const AlignmentPlan& plan, int threads)
      : reader_(footage.reader),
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
        result_(Merge::Kind::fine, reader_.colours(), timeline_.schedule().size(),
                !reader_.gains().empty()),
        parts_(plan.parts.size(), result_),
        merger_(reader_, timeline_, threads) {}

  Alignment run(const std::function<void(double)>& progress) {
    length_ = whole_periods(length_);
    while (!start() && length_ > period_) length_ = whole_periods(length_ / 2);
    for (std::size_t done = 0;; next_round()) {
      track(round_slices);
      const Followers followers =
          refine(chains_, {merged_, implied_, responses_, pattern_, slice_count()}, threads_);
      if (is_first_round()) set_origin();
      for (Chain& chain : chains_) {
        for (std::size_t n = 0; n < chain.size(); ++n) {
          if (std::exchange(chain[n].is_merged, true)) continue;
          if (!chain[n].is_lost) merge_slice(chain, n, followers);
          done += chain[n].range.size();
          if (progress) progress(static_cast<double>(done) / static_cast<double>(timeline_.size()));
        }
      }
      if (!parts_.empty()) result_ = sum_of(parts_);
      if (done == timeline_.size()) break;
    }
    fall_back();
    return {std::move(result_), std::move(parts_), flow_to_edge(0), flow_to_edge(1)};
  }

 private:
  [[nodiscard]] std::size_t whole_periods(std::size_t frames) const {
    return std::max<std::size_t>((frames + period_ / 2) / period_, 1) * period_;
  }
  [[nodiscard]] double slice_count() const {
    return static_cast<double>(plan_.image_frames) / static_cast<double>(length_);
  }
  [[nodiscard]] bool is_first_round() const { return chains_[1].empty(); }
  [[nodiscard]] Chain& chain_of(std::size_t side) { return chains_[is_first_round() ? 0 : side]; }
  /// A side's slices, counted from its outer end.
  [[nodiscard]] Slice& outer(std::size_t side, std::size_t n = 0) {
    Chain& chain = chain_of(side);
    return chain[side == 0 ? n : chain.size() - 1 - n];
  }
  [[nodiscard]] FrameRange next_range(std::size_t side) {
    return timeline_.slice_beside(outer(side).range, side == 1, length_);
  }

  [[nodiscard]] std::vector<std::size_t> unknown_exposures(FrameRange range) const {
    std::vector<std::size_t> found;
    for (std::size_t n = range.first; n < range.end; ++n) {
      const std::size_t m = timeline_.exposure_of(n);
      if (!known_[m] && std::ranges::count(found, m) == 0) found.push_back(m);
    }
    return found;
  }

  /// Leaves the frames' sums in the first of `runs_`.
  Slice read_slice(FrameRange range) {
    reader_.read({&range, 1}, runs_, threads_);
    return {range, timeline_.time(range), runs_[0], pattern_};
  }

  /// Tracks the slices next to the anchor. False if the scene changes too fast for their length.
  bool start() {
    chains_[0].clear();
    Slice& anchor = chains_[0].emplace_back(read_slice(timeline_.slice_round(plan_.at, length_)));
    anchor.is_anchor = true;
    trackers_.fill(Tracker(anchor));
    for (std::size_t m = 0; m < known_.size(); ++m) known_[m] = anchor.coarse.frames[m] > 0;
    track(1);
    const auto fits = [](const Slice& slice) {
      return !slice.is_anchor && slice.misfit < most_near_misfit;
    };
    return chains_[0].size() == 1 || std::ranges::any_of(chains_[0], fits);
  }

  /// Adds a slice to each side that can go on, and returns those sides.
  std::vector<std::size_t> step_outwards() {
    std::vector<std::size_t> moved;
    for (const std::size_t side : sides) {
      const FrameRange range = next_range(side);
      if (range.size() == 0 || !unknown_exposures(range).empty()) continue;
      reader_.read({&range, 1}, {&runs_[side], 1}, threads_);
      (side == 0 ? chain_of(side).emplace_front() : chain_of(side).emplace_back()).range = range;
      moved.push_back(side);
    }
    parallel_for(moved.size(), threads_, [&](std::size_t n) {
      Slice& slice = outer(moved[n]);
      slice = Slice(slice.range, timeline_.time(slice.range), runs_[moved[n]], pattern_);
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
      parallel_nested(moved.size(), threads_, [&](std::size_t n, int threads) {
        Slice& slice = outer(moved[n]);
        trackers_[moved[n]].follow(outer(moved[n], 1), slice, forecast->of(slice), slice_count(),
                                   threads);
      });
      for (const std::size_t side : moved) include(outer(side));
    }
  }

  void merge_slice(const Chain& chain, std::size_t n, const Followers& followers) {
    const auto add = [&](FrameRange frames, Merge& merge) {
      if (frames.size() > 0) merger_.add(chain, n, frames, followers, chain[n].trust, merge);
    };
    if (parts_.empty()) add(chain[n].range, result_);
    for (std::size_t i = 0; i < parts_.size(); ++i) add(chain[n].range & plan_.parts[i], parts_[i]);
  }

  Flow flow_to_edge(std::size_t side) {
    const Chain& chain = chain_of(side);
    const auto last = static_cast<double>(timeline_.size() - 1);
    return side == 0 ? flow_at(chain, 0, -0.5) : flow_at(chain, chain.size() - 1, last + 0.5);
  }

  void next_round() {
    merged_ = pattern_.coarsened(result_);
    const auto kept = static_cast<std::ptrdiff_t>(std::min(context_slices, chain_of(1).size()));
    chains_[1] = Chain(chain_of(1).end() - kept, chain_of(1).end());
    chains_[0].resize(std::min(context_slices, chains_[0].size()));
    for (const std::size_t side : sides) {
      for (const std::size_t m : unknown_exposures(next_range(side))) {
        implied_[m] = imply(result_, responses_, m, threads_);
        for (std::size_t c = 0; c < result_.colours; ++c)
          pattern_.flatten(implied_[m].means[c], 1, m, c);
        known_[m] = true;
      }
      if (chains_[side].size() > 1) trackers_[side].resume(outer(side, 1), outer(side));
    }
  }

  /// The flows start from the merge, which has drifted a little from the instant that is wanted.
  void set_origin() {
    Chain& chain = chains_[0];
    const auto anchor =
        static_cast<std::size_t>(std::ranges::find_if(chain, &Slice::is_anchor) - chain.begin());
    const Flow origin = flow_at(chain, anchor, timeline_.time({plan_.at, plan_.at + 1}));
    parallel_for(chain.size(), threads_, [&](std::size_t n) { chain[n].move_origin(origin); });
    anchor_ = std::min<std::size_t>(anchor, 2);
    for (std::size_t n = anchor - anchor_; n < std::min(anchor + 3, chain.size()); ++n) {
      Slice& kept = nearest_.emplace_back();
      kept.time = chain[n].time;
      kept.flow = chain[n].flow;
    }
  }

  /// The frames round the instant itself, aligned, as one slice.
  Slice aligned_core(FrameRange range) {
    const Slice plain = read_slice(range);
    Merge merge(Merge::Kind::fine, reader_.colours(), known_.size(), false);
    merger_.add(nearest_, anchor_, range, {}, plain.trust, merge);
    Run& run = runs_[0];
    for (std::size_t i = 0; i < run.sums.size(); ++i) {
      const float frames = run.frames[i / merge.colours];
      if (frames == 0) continue;
      // Where frames have left the view, the plain sum makes up for them.
      for_pixels([frames](float& sum, float aligned,
                          float count) { sum = aligned + sum * (1 - count / frames); },
                 run.sums[i], merge.sums[i], merge.counts[i / merge.colours]);
      run.sums[i].extend();
    }
    return {range, plain.time, run, pattern_};
  }

  /// Where motion is too fast to follow, the slices can all show the same blur and so agree. The
  /// few frames round the instant itself then differ from the result, and take its place there.
  void fall_back() {
    std::optional<Forecast> forecast;
    std::size_t frames = length_;
    do {
      frames = whole_periods(frames / 3);
      if (!forecast) {
        merged_ = pattern_.coarsened(result_);
        forecast.emplace(merged_, implied_, responses_, pattern_);
      }
      if (fall_back_on(timeline_.slice_round(plan_.at, frames), *forecast)) forecast.reset();
    } while (frames > period_);
  }

  /// Returns whether the result changed.
  bool fall_back_on(FrameRange range, Forecast& forecast) {
    // With no motion to speak of, aligning the core would only take time.
    const Flow moved = flow_at(nearest_, anchor_, timeline_.time({range.first, range.first + 1}));
    const Slice core = moved.quantile(0.97) < 0.25F ? read_slice(range) : aligned_core(range);
    const Plane found = wide_mismatch(residuals(core, forecast.without_slopes(core, threads_), {}));
    if (found.is_zero()) return false;
    const auto cores = static_cast<double>(plan_.image_frames) / static_cast<double>(range.size());
    Plane share = trust_from(found, cores);
    result_.scale(share);
    for (Merge& part : parts_) part.scale(share);
    for_pixels([](float& value) { value = 1 - value; }, share);
    share.extend();
    const AlignedRun run = {runs_.data(), &core.flow};
    result_.add({&run, 1}, {}, share, reader_.gains(), threads_);
    // A false alarm takes only a small share, which the square makes smaller still.
    for_pixels([](float& value) { value *= value; }, share);
    if (result_.unresolved.empty()) result_.unresolved = Plane(share.height(), share.width());
    for_pixels([](float& to, float from) { to = std::max(to, from); }, result_.unresolved, share);
    return true;
  }

  RunReader& reader_;
  const Timeline& timeline_;
  const Responses& responses_;
  const SensorPattern& pattern_;
  const AlignmentPlan& plan_;
  int threads_;
  /// The frames in a slice, and in one cycle of the exposures.
  std::size_t length_;
  std::size_t period_;
  /// In the first round, both sides share the first.
  std::array<Chain, 2> chains_;
  std::array<Tracker, 2> trackers_;
  /// The coarse form of the result, as of the last round.
  Merge merged_;
  std::vector<Implied> implied_;
  std::vector<bool> known_;
  Merge result_;
  std::vector<Merge> parts_;
  FrameMerger merger_;
  /// The times and flows of the anchor and the slices next to it, and its place among them.
  Chain nearest_;
  std::size_t anchor_ = 0;
  std::array<Run, 2> runs_;
};

}  // namespace

std::size_t slice_length(std::size_t image_frames) {
  return std::clamp<std::size_t>(image_frames / fewest_slices, 1, longest_slice);
}

Alignment align_and_merge(Footage& footage, const AlignmentPlan& plan,
                          const std::function<void(double)>& progress, int threads) {
  return Aligner(footage, plan, threads).run(progress);
}

}  // namespace qishdr::detail
