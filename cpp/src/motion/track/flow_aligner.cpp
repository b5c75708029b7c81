#include "motion/track/flow_aligner.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "motion/merge/rings.hpp"
#include "motion/merge/view.hpp"
#include "motion/track/doubt.hpp"
#include "motion/track/frame_merger.hpp"
#include "motion/track/fronts.hpp"
#include "motion/track/jitter.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

constexpr std::size_t fewest_usual_slices = 15;
constexpr std::size_t fewest_long_slices = 10;
/// A camera that goes so many coarse pixels out of its way within five slices is shaky.
constexpr float most_detour = 2;
/// A round takes up to this many new slices, which bounds the memory.
constexpr std::size_t round_slices = 36;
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
        timeline_(footage.timeline),
        plan_(plan),
        threads_(threads),
        fronts_(footage, plan, threads),
        rings_(footage, std::max<std::size_t>(plan.parts.size(), 1), threads),
        view_(footage.reader.colours()),
        merger_(footage.reader, timeline_, grid_, threads) {
    if (plan.magnification.scale > 0)
      grid_ = FineGrid(footage.reader, timeline_.schedule().size(), plan.magnification);
  }

  Alignment run(const std::function<void(double)>& progress) {
    for (;; fronts_.next_round(rings_.so_far())) {
      fronts_.track(round_slices);
      const Followers followers = refine(fronts_.chains(), fronts_.background(), threads_);
      if (fronts_.is_first_round()) set_origin();
      for (const auto& [chain, n] : unmerged_slices()) {
        merge_slice(*chain, n, followers);
        if (progress) progress(static_cast<double>(done_) / static_cast<double>(timeline_.size()));
      }
      if (done_ == timeline_.size()) return finish();
    }
  }

 private:
  /// The nearest to the instant come first.
  std::vector<std::pair<Chain*, std::size_t>> unmerged_slices() {
    std::vector<std::pair<Chain*, std::size_t>> found;
    for (Chain& chain : fronts_.chains()) {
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
    // The frames of a slice move towards the slices next to it.
    const FrameRange near = FrameRange{n, n + 1}.widened(1, chain.size());
    for (std::size_t i = near.first; i < near.end && farthest_ < 1; ++i)
      farthest_ = std::max(farthest_, chain[i].flow.quantile(1));
    rings_.set_moved(farthest_);
    view_.add(slice.flow.camera, static_cast<float>(timeline_.sensor_frames(slice.range)));
    const auto add = [&](FrameRange before, FrameRange after) {
      if (slice.is_lost) return;
      for (std::size_t i = 0; i < std::max<std::size_t>(plan_.parts.size(), 1); ++i) {
        const FrameRange part = plan_.parts.empty() ? slice.range : plan_.parts[i];
        merger_.add(chain, n, std::array{before & part, after & part}, followers, rings_.open(i));
      }
    };
    // The anchor holds the first few rings. With many photons, fewer of them tell as much.
    const std::size_t growth =
        slice.is_anchor && !fronts_.is_lively() && mean_of(slice.levels[0]) > 4 ? 10 : 3;
    std::vector<FrameRange> nested = {slice.range};
    for (std::size_t frames = slice.range.size(); slice.is_anchor && frames > fronts_.period();) {
      frames = fronts_.whole_periods(frames / growth);
      nested.push_back(timeline_.slice_round(plan_.at, frames) & nested.back());
    }
    FrameRange within = {nested.back().end, nested.back().end};
    for (; !nested.empty(); nested.pop_back()) {
      const FrameRange range = nested.back();
      add({range.first, within.first}, {within.end, range.end});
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
    Alignment found = {{}, rings_.finish(),       fronts_.flow_to_edge(0), fronts_.flow_to_edge(1),
                       {}, rings_.steady_frames()};
    if (plan_.parts.empty()) {
      found.merge = std::move(found.parts[0]);
      found.parts.clear();
    } else {
      found.merge = sum_of(found.parts, threads_);
    }
    Plane used = view_.used_share(found.merge);
    doubt_rims(used, found.merge.unresolved);
    found.followed = followed_from(std::move(used), rings_.kept_share());
    if (!grid_.empty()) {
      // The grid holds the frames that the rings turned away too.
      grid_.trust = rings_.kept_share();
      found.grid = std::move(grid_);
    }
    found.slice_frames = fronts_.length();
    found.longest_slice = longest_;
    found.origin_error = origin_error_;
    measure_speeds(found);
    const bool has_moved =
        std::max(found.to_start.quantile(0.5), found.to_end.quantile(0.5)) > 0.1F;
    found.is_aliased = has_moved && is_too_fine(rings_.coarse());
    Forecast forecast(rings_.coarse(), fronts_.background().implied, footage_.responses,
                      footage_.pattern);
    if (anchor_) {
      forecast.prepare(*anchor_, threads_);
      doubt_drift(*anchor_, forecast.of(*anchor_)[0], found.merge.unresolved);
    }
    if (fronts_.length() > fronts_.period() && !footage_.is_camera_still) {
      found.has_jitter =
          has_jitter(footage_, nearest_, plan_.at, fronts_.whole_periods(fronts_.length() / 10),
                     forecast, threads_);
    }
    return found;
  }

  /// The flows start from the merge, which has drifted a little from the instant that is wanted.
  void set_origin() {
    Chain& chain = fronts_.chains()[0];
    const auto anchor =
        static_cast<std::size_t>(std::ranges::find_if(chain, &Slice::is_anchor) - chain.begin());
    Flow origin = flow_at(chain, anchor, timeline_.time({plan_.at, plan_.at + 1}));
    Flow error = origin;
    error.camera = fronts_.error_at_instant(anchor);
    origin.camera.add(error.camera, 1);
    origin_error_ =
        chain[anchor].length > fronts_.length() ? std::sqrt(error.centre().square()) : 0;
    parallel_for(chain.size(), threads_, [&](std::size_t n) { chain[n].move_origin(origin); });
    if (fronts_.is_lively()) anchor_ = chain[anchor];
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
  const Timeline& timeline_;
  const AlignmentPlan& plan_;
  int threads_;
  Fronts fronts_;
  Rings rings_;
  /// The frames that have been offered to the rings.
  std::size_t done_ = 0;
  /// The length of the longest slices among them.
  std::size_t longest_ = 0;
  float origin_error_ = 0;
  /// In coarse pixels: how far any frame has been moved, until that reaches 1.
  float farthest_ = 0;
  View view_;
  FineGrid grid_;
  FrameMerger merger_;
  /// The ranges, times and flows of the anchor and the slices next to it.
  Chain nearest_;
  /// Kept only if the scene is lively.
  std::optional<Slice> anchor_;
};

}  // namespace

std::size_t slice_length(std::size_t image_frames) {
  return std::clamp<std::size_t>(image_frames / fewest_usual_slices, 1, usual_slice);
}

std::size_t longest_slice_length(std::size_t image_frames) {
  return image_frames < fewest_usual_slices * usual_slice ? 0 : image_frames / fewest_long_slices;
}

Alignment align_by_flow(Footage& footage, const AlignmentPlan& plan,
                        const std::function<void(double)>& progress, int threads) {
  return Aligner(footage, plan, threads).run(progress);
}

}  // namespace qishdr::detail
