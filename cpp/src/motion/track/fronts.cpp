#include "motion/track/fronts.hpp"

#include <algorithm>
#include <limits>
#include <optional>
#include <utility>

#include "motion/track/matcher.hpp"
#include "motion/track/trust.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

/// Slices are made shorter unless one next to the anchor fits in all but this share of the image.
constexpr float most_near_misfit = 0.2F;
/// The first slice of an exposure earns more trust than this if the sensor was described rightly.
constexpr float least_first_trust = 0.9F;
/// This many slices of the round before are kept, so that the motion runs on smoothly.
constexpr std::size_t context_slices = 3;

constexpr std::array<std::size_t, 2> sides = {0, 1};

}  // namespace

Fronts::Fronts(Footage& footage, const AlignmentPlan& plan, int threads)
    : footage_(footage),
      timeline_(footage.timeline),
      responses_(footage.responses),
      pattern_(footage.pattern),
      plan_(plan),
      threads_(threads),
      length_(plan.slice_frames),
      period_(timeline_.period(plan.at, 2 * length_)),
      merged_(Merge::Kind::coarse, footage.reader.colours(), timeline_.schedule().size(), false),
      implied_(timeline_.schedule().size()),
      known_(timeline_.schedule().size()) {
  length_ = whole_periods(length_);
  while (!start(length_) && length_ > period_) length_ = whole_periods(length_ / 2);
  if (length_ == whole_periods(plan_.slice_frames)) lengthen();
}

std::size_t Fronts::whole_periods(std::size_t frames) const {
  return std::max<std::size_t>((frames + period_ / 2) / period_, 1) * period_;
}

bool Fronts::is_first_round() const { return chains_[1].empty(); }

Chain& Fronts::chain_of(std::size_t side) { return chains_[is_first_round() ? 0 : side]; }

Slice& Fronts::outer(std::size_t side, std::size_t n) {
  Chain& chain = chain_of(side);
  return chain[side == 0 ? n : chain.size() - 1 - n];
}

FrameRange Fronts::next_range(std::size_t side) {
  return timeline_.slice_beside(outer(side).range, side == 1, paces_[side].length());
}

std::vector<std::size_t> Fronts::unknown_exposures(FrameRange range) const {
  std::vector<std::size_t> found;
  for (std::size_t n = range.first; n < range.end; ++n) {
    const std::size_t m = timeline_.exposure_of(n);
    if (!known_[m] && std::ranges::count(found, m) == 0) found.push_back(m);
  }
  return found;
}

Slice Fronts::slice_of(FrameRange range, std::size_t length, Bundle coarse) const {
  Slice slice(range, timeline_.time(range), std::move(coarse));
  slice.length = length;
  slice.is_camera_still = footage_.is_camera_still;
  return slice;
}

Slice Fronts::read_slice(FrameRange range, std::size_t length) {
  return slice_of(range, length, std::move(footage_.read_coarse({&range, 1}, threads_)[0]));
}

bool Fronts::start(std::size_t length) {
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

float Fronts::allowed_at(std::size_t side) {
  const float allowed = frames_allowed(outer(side), trackers_[side].velocity());
  if (chain_of(side).size() < 3) return allowed;
  return std::min(allowed, frames_allowed(outer(side, 2), outer(side, 1), outer(side)));
}

float Fronts::allowed_at_start() {
  float allowed = std::numeric_limits<float>::max();
  for (const std::size_t side : sides) {
    if (outer(side).is_lost) return 0;
    if (!outer(side).is_anchor) allowed = std::min(allowed, allowed_at(side));
  }
  return chains_[0].size() > 1 ? allowed : 0;
}

bool Fronts::has_local_change() const {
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

bool Fronts::try_start(std::size_t length) {
  Chain shorter = std::move(chains_[0]);
  const std::array trackers = trackers_;
  const std::vector<bool> known = known_;
  if (start(length) && !is_hasty(length, allowed_at_start()) && bear_out(chains_[0], shorter))
    return true;
  chains_[0] = std::move(shorter);
  trackers_ = trackers;
  known_ = known;
  return false;
}

void Fronts::lengthen() {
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

bool Fronts::keep_newest(std::size_t side) {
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

std::vector<std::size_t> Fronts::step_outwards() {
  std::vector<std::size_t> moved;
  for (const std::size_t side : sides) {
    const FrameRange range = next_range(side);
    if (range.size() == 0 || !unknown_exposures(range).empty()) continue;
    Slice& slice = side == 0 ? chain_of(side).emplace_front() : chain_of(side).emplace_back();
    slice.range = range;
    slice.coarse = std::move(footage_.read_coarse({&range, 1}, threads_)[0]);
    moved.push_back(side);
  }
  parallel_for(moved.size(), threads_, [&](std::size_t n) {
    Slice& slice = outer(moved[n]);
    slice = slice_of(slice.range, paces_[moved[n]].length(), std::move(slice.coarse));
  });
  return moved;
}

void Fronts::track(std::size_t most) {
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
      trackers_[moved[n]].follow(outer(moved[n], 1), slice, forecast->of(slice), plan_.image_frames,
                                 threads_);
    });
    for (const std::size_t side : moved) {
      if (keep_newest(side)) include(outer(side));
    }
  }
}

Affine Fronts::error_at_instant(std::size_t anchor) {
  const Chain& chain = chains_[0];
  const FrameRange slices = FrameRange{anchor, anchor + 1}.widened(1, chain.size());
  const bool is_long = chain[anchor].length > length_;
  // The shortest slices miss the instant only where their path bends sharply.
  const bool is_bent = slices.size() == 3 && length_ > period_ &&
                       frames_allowed(chain[anchor - 1], chain[anchor], chain[anchor + 1]) <
                           1.5F * static_cast<float>(length_);
  if (footage_.is_camera_still || !(is_long || is_bent)) return {};
  Merge near = merged_;
  for (std::size_t n = slices.first; n < slices.end; ++n) {
    if (!chain[n].is_lost) chain[n].add_to(near, threads_);
  }
  const std::size_t length = is_long ? length_ : whole_periods(length_ / 4);
  Slice slice = read_slice(timeline_.slice_round(plan_.at, length), length);
  slice.flow = flow_at(chain, anchor, slice.time);
  Forecast forecast(near, implied_, responses_, pattern_);
  forecast.prepare(slice, threads_);
  return Matcher(slice, forecast.of(slice), threads_).plain_camera_error();
}

Flow Fronts::flow_to_edge(std::size_t side) {
  const Chain& chain = chain_of(side);
  const auto last = static_cast<double>(timeline_.size() - 1);
  return side == 0 ? flow_at(chain, 0, -0.5) : flow_at(chain, chain.size() - 1, last + 0.5);
}

void Fronts::meet(std::span<const std::size_t> exposures, std::size_t side) {
  Slice slice = read_slice(next_range(side), paces_[side].length());
  Forecast forecast(merged_, implied_, responses_, pattern_);
  forecast.prepare(slice, threads_);
  Tracker(trackers_[side])
      .follow(outer(side), slice, forecast.of(slice), plan_.image_frames, threads_);
  if (!slice.is_lost && mean_of(slice.trust) > least_first_trust) return;
  slice.trust.fill(1);
  Merge first(Merge::Kind::coarse, footage_.reader.colours(), known_.size(), false);
  slice.add_to(first, threads_);
  for (const std::size_t m : exposures) reconcile(implied_[m], first, m);
}

void Fronts::next_round(Merge result) {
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

}  // namespace qishdr::detail
