#include "video/pieces.hpp"

#include <algorithm>
#include <deque>
#include <iterator>

#include "motion/merge/rings.hpp"
#include "motion/merge/view.hpp"
#include "motion/survey/change.hpp"
#include "motion/track/camera_smoothing.hpp"
#include "motion/track/matcher.hpp"
#include "motion/track/node_smoothing.hpp"
#include "motion/track/rims.hpp"
#include "motion/track/trust.hpp"
#include "runtime/parallel.hpp"
#include "video/handover.hpp"

namespace qishdr::detail {
namespace {

/// A piece is lost if this share of it does not fit, as beyond a cut.
constexpr float most_piece_misfit = 0.6F;

/// The sums that the merge would hold if every pixel had used all the frames.
Bundle as_bundle(const Merge& coarse, const Timeline& timeline) {
  Bundle bundle = {{}, coarse.sums};
  for (const Exposure& exposure : timeline.schedule()) {
    bundle.frames.push_back(static_cast<float>(exposure.frames));
  }
  for (std::size_t i = 0; i < bundle.sums.size(); ++i) {
    const float frames = bundle.frames[i / coarse.colours];
    for_pixels([frames](float& sum, float count) { sum *= frames / (count + 1e-3F); },
               bundle.sums[i], coarse.counts[i / coarse.colours]);
    bundle.sums[i].extend();
  }
  return bundle;
}

/// Corrects the flow that `slice` starts with, and sets its trust or marks it as lost.
void match(Slice& slice, const std::vector<Expected>& expected, std::size_t image_frames,
           int threads) {
  const Flow guess = slice.flow;
  Matcher matcher(slice, expected, threads);
  matcher.follow_camera(expected.size() - 1);
  matcher.follow_nodes(true);
  regroup(slice);
  const Plane left = residuals(slice, expected[0], {});
  slice.is_lost = misfit_share(left) > most_piece_misfit;
  if (slice.is_lost) {
    slice.flow = guess;
  } else {
    slice.trust = trust_from(mismatch(left), slice, image_frames);
  }
}

std::vector<const Merge*> merges_within(FrameRange window, const Piece& piece) {
  const auto is_within = [&](FrameRange part) { return (part & window).size() == part.size(); };
  if (is_within(piece.slice.range)) return {&piece.aligned.merge};
  std::vector<const Merge*> found;
  for (std::size_t i = 0; i < piece.parts.size(); ++i) {
    if (is_within(piece.parts[i])) found.push_back(&piece.aligned.parts[i]);
  }
  return found;
}

/// The plain sum of the window, if nothing changes within its pieces or between them.
std::optional<Merge> sum_if_still(std::span<const Piece* const> pieces, FrameRange window,
                                  const Footage& footage, int threads) {
  std::vector<const Merge*> merges;
  for (const Piece* piece : pieces) {
    if (!piece->aligned.is_still) return std::nullopt;
    std::ranges::copy(merges_within(window, *piece), std::back_inserter(merges));
  }
  return sum_if_alike(footage, merges, threads);
}

float share_of(const Slice& slice, FrameRange window) {
  return static_cast<float>((slice.range & window).size()) / static_cast<float>(window.size());
}

class Joiner {
 public:
  Joiner(std::span<const Piece* const> pieces, std::size_t anchor, const Footage& footage,
         int threads)
      : pieces_(pieces),
        anchor_(anchor),
        footage_(footage),
        threads_(threads),
        running_(pieces[anchor]->coarse),
        nothing_implied_(running_.counts.size()) {
    for (const Piece* piece : pieces) slices_.push_back(piece->slice);
  }

  std::optional<Merge> run(FrameRange window) {
    for (std::size_t step = 1; step <= anchor_ || anchor_ + step < pieces_.size(); ++step) {
      match_pair(step);
    }
    Rings rings(footage_, 1, threads_);
    const FrameRange own = slices_[anchor_].range;
    rings.open().add(pieces_[anchor_]->aligned.merge, threads_);
    rings.note(own.size(), window.size() - own.size());
    add_matched(window, rings.open());
    rings.note(window.size() - own.size(), 0);

    Merge joined = std::move(rings.finish()[0]);
    View view(footage_.reader.colours());
    for (const Slice& slice : slices_) {
      view.add(slice.flow.camera,
               share_of(slice, window) * static_cast<float>(footage_.timeline.sensor_frames()));
    }
    if (has_gaps(followed_from(view.used_share(joined), rings.kept_share()), rings.steady_frames()))
      return std::nullopt;
    return joined;
  }

 private:
  [[nodiscard]] std::size_t frames() const {
    return slices_.back().range.end - slices_[0].range.first;
  }

  void add_matched(FrameRange window, Merge& result) {
    if (matched_.empty()) return;
    settle();
    const Followers followers = find_followers(matched_, threads_);
    std::vector<Plane> trust(matched_.size());
    parallel_for(matched_.size(), threads_, [&](std::size_t n) {
      const auto [slice, expected] = matched_[n];
      trust[n] = trust_from(mismatch(residuals(*slice, *expected, followers)), *slice, frames());
    });
    for (std::size_t n = 0; n < matched_.size(); ++n) {
      const Slice& slice = *matched_[n].slice;
      for (const Merge* merge : merges_within(window, *pieces_[&slice - slices_.data()])) {
        result.add(*merge, slice.flow, followers, trust[n], threads_);
      }
    }
  }

  /// Matches the pieces that lie `step` before and after the anchor to the merge of those between.
  void match_pair(std::size_t step) {
    std::vector<std::size_t> pair;
    if (step <= anchor_) pair.push_back(anchor_ - step);
    if (anchor_ + step < pieces_.size()) pair.push_back(anchor_ + step);
    Forecast& forecast =
        forecasts_.emplace_back(running_, nothing_implied_, footage_.responses, footage_.pattern);
    for (const std::size_t n : pair) forecast.prepare(slices_[n], threads_);
    parallel_for(pair.size(), threads_, [&](std::size_t i) {
      Slice& slice = slices_[pair[i]];
      slice.flow = guess(pair[i]);
      match(slice, forecast.of(slice), frames(), threads_);
    });
    const bool is_last = step >= anchor_ && anchor_ + step + 1 >= pieces_.size();
    for (const std::size_t n : pair) {
      if (slices_[n].is_lost) continue;
      matched_.push_back({&slices_[n], forecast.of(slices_[n]).data()});
      if (!is_last) slices_[n].add_to(running_, threads_);
    }
  }

  /// Motion that is only noise would blur a still scene.
  void settle() {
    std::vector<Slice*> slices;
    slices.reserve(matched_.size());
    for (const Comparison& one : matched_) slices.push_back(&slices_[one.slice - slices_.data()]);
    settle_camera(slices);
    settle_nodes(slices, threads_);
  }

  [[nodiscard]] Flow guess(std::size_t n) const {
    const bool is_later = n > anchor_;
    const std::size_t nearer = is_later ? n - 1 : n + 1;
    const Alignment& from = pieces_[nearer]->aligned;
    const Alignment& to = pieces_[n]->aligned;
    return is_later ? hand_over(slices_[nearer].flow, from.to_end, to.to_start)
                    : hand_over(slices_[nearer].flow, from.to_start, to.to_end);
  }

  std::span<const Piece* const> pieces_;
  std::size_t anchor_;
  const Footage& footage_;
  int threads_;
  std::vector<Slice> slices_;
  Merge running_;
  std::vector<Implied> nothing_implied_;
  std::deque<Forecast> forecasts_;
  /// The slices that are not lost. They point into `slices_` and `forecasts_`.
  std::vector<Comparison> matched_;
};

}  // namespace

Piece::Piece(Footage& footage, FrameRange frames, const AlignmentPlan& plan, int threads)
    : fixed(footage, threads),
      aligned(align_without_paths(footage, plan, threads)),
      coarse(footage.pattern.coarsened(aligned.merge, threads)),
      slice(frames, 0, as_bundle(coarse, footage.timeline)) {
  for (const FrameRange part : plan.parts) {
    parts.push_back({frames.first + part.first, frames.first + part.end});
  }
  aligned.merge.extend();
  std::ranges::for_each(aligned.parts, &Merge::extend);
}

std::optional<Merge> join(std::span<const Piece* const> pieces, std::size_t anchor,
                          FrameRange window, const Footage& footage, int threads) {
  std::optional<Merge> joined = sum_if_still(pieces, window, footage, threads);
  if (!joined) joined = Joiner(pieces, anchor, footage, threads).run(window);
  if (!joined) return std::nullopt;
  for (const Piece* piece : pieces)
    piece->fixed.put_back(*joined, footage.responses, share_of(piece->slice, window));
  return joined;
}

}  // namespace qishdr::detail
