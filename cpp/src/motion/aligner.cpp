#include "motion/aligner.hpp"

#include <algorithm>
#include <optional>

#include "motion/merge/fixed_light.hpp"
#include "motion/merge/plain_window.hpp"
#include "motion/merge/view.hpp"
#include "motion/paths/discovery.hpp"
#include "motion/paths/sprite_merger.hpp"
#include "motion/regions.hpp"

namespace qishdr::detail {
namespace {

/// In coarse pixels a slice. In dim light the flow blurs what is quicker, too little to be seen.
constexpr float most_object_speed = 0.8F;
constexpr float most_camera_speed = 2.5F;
/// Shorter slices are tried if long ones fail in this share of the image.
constexpr float most_failed = 0.12F;
/// They are also tried if long ones miss the instant by this many coarse pixels.
constexpr float most_origin_error = 0.08F;
/// A path that is a little off can lose its farthest frames, which is no reason for a warning.
constexpr float plainly_unfollowed = 0.85F;
/// The share of the work that the flow is taken to be, as it cannot be known what will follow.
constexpr double flow_share = 0.9;

/// 1 if a pixel has under half a count in a slice, and 0 from about two on.
float dimness_of(const Alignment& flow) {
  float counts = 0;
  for (const Plane& sums : flow.merge.sums) counts += mean_of(sums);
  counts *= static_cast<float>(flow.slice_frames) / mean_of(flow.merge.coarse_frames());
  return std::clamp(1.3F - 0.6F * counts, 0.0F, 1.0F);
}

std::optional<SpriteMerge> follow_paths(Footage& footage, std::size_t at, const Alignment& flow,
                                        int threads) {
  const Timeline& timeline = footage.timeline;
  const std::size_t period = timeline.period(at, longest_period);
  const std::size_t most = Steps::most(footage.reader.colours());
  // The steps span the burst, unless the scene has been seen to change within a few of them.
  std::size_t periods = (timeline.size() - 1) / (most * period) + 1;
  if (flow.steady_frames > 0) {
    periods = std::clamp<std::size_t>(flow.steady_frames / (3 * period), 1, periods);
  }
  const bool is_dim = dimness_of(flow) > 0.5F;
  // In bright light, longer steps could all show the same smear of what the slices saw change.
  if (dimness_of(flow) == 0)
    periods = std::clamp<std::size_t>(flow.slice_frames / (4 * period), 1, periods);
  // In bright light the flow follows jolts by itself, if they can be followed. Wild ones leave too
  // few frames in the flow's merge to be measured against.
  const bool may_be_jolted = is_dim && share_below(flow.followed, 1) > 0.5F;
  for (;; periods = (periods + 3) / 4) {
    Steps steps(footage, at, periods * period, threads);
    std::optional<Sprites> sprites = discover(steps, is_dim && flow.is_shaky, threads);
    if (!sprites && periods == 1 && may_be_jolted) sprites = discover(steps, true, threads);
    if (sprites) return merge_sprites(*sprites, footage, threads);
    if (periods == 1) return std::nullopt;
  }
}

/// In dim light, alignment that has failed badly and nearly everywhere has matched noise, and has
/// moved even the frames next to the instant.
bool is_lost(const Alignment& found) {
  return share_below(found.followed, 1) > 0.85F && mean_of(found.followed) < 0.6F &&
         dimness_of(found) > 0.5F;
}

/// Each pixel takes the merge that kept more frames. In dim light the paths are favoured, as the
/// flow may have kept frames whose smear went unseen. In bright light the flow is, as it can bend
/// and weighs each slice by itself, and the paths must have been followed well.
void take_better(Alignment& flow, SpriteMerge paths, int threads) {
  const float dimness = dimness_of(flow);
  // A pixel that is hidden or out of view for half of the time is as well off as it
  // can be. One that hardly ever shows has more likely been given to the wrong sprite.
  for_pixels([](float& reach, float used) { reach = smaller(reach, 2 * used); }, paths.reach,
             paths.merge.coarse_frames());
  Plane share = flow.merge.coarse_frames();
  for_pixels(
      [dimness](float& to, float reach, float in_front, float followed) {
        const float favour = 0.6F + dimness * (1.1F + 1.7F * in_front);
        to = std::clamp(3 - 2.5F * to / (favour * reach + 1e-3F), 0.0F, 1.0F) *
             std::clamp(dimness + positive(4 * followed - 4), 0.0F, 1.0F);
      },
      share, paths.reach, paths.in_front, paths.followed);
  for_pixels([](float& to, float other, float own) { to += own * (other - to); }, flow.followed,
             paths.followed, share);
  share.extend();
  paths.merge.scale(share, threads);
  for_pixels([](float& value) { value = 1 - value; }, share);
  share.extend();
  flow.merge.scale(share, threads);
  if (!flow.grid.empty())
    for_pixels([](float& to, float own) { to *= own; }, flow.grid.trust, share);
  flow.merge.add(paths.merge, threads);
}

/// In bright light, the few frames that the flow keeps show a small thing better than a sprite
/// does.
bool are_gaps_large(const Plane& followed, bool is_crop) {
  constexpr float fewest_pixels = 400;
  const float share = share_below(followed, 1);
  return share * float(followed.height() * followed.width()) > fewest_pixels ||
         (!is_crop && share > 0.15F);
}

bool calls_for_paths(const Alignment& alignment, bool is_crop) {
  if (alignment.is_aliased) return true;
  if (has_gaps(alignment.followed, alignment.steady_frames) &&
      (dimness_of(alignment) > 0 || are_gaps_large(alignment.followed, is_crop))) {
    return true;
  }
  const bool is_quick = alignment.is_shaky || alignment.object_speed > most_object_speed ||
                        alignment.camera_speed > most_camera_speed;
  return is_quick && dimness_of(alignment) > 0.9F;
}

/// Long slices can fail in a way that only their merge shows. Shorter ones are then tried, for as
/// long as they do plainly better.
Alignment align_at_own_pace(Footage& footage, AlignmentPlan plan,
                            const std::function<void(double)>& progress, int threads) {
  const auto failed = [](const Alignment& one) { return share_below(one.followed, 1); };
  Alignment found = align_by_flow(footage, plan, progress, threads);
  for (float before = 2; !found.has_jitter && found.longest_slice > found.slice_frames;) {
    const float share = failed(found);
    if (found.origin_error < most_origin_error && (share < most_failed || share > 0.75F * before))
      break;
    before = share;
    plan.longest_slice = found.longest_slice / 4;
    found = align_by_flow(footage, plan, nullptr, threads);
  }
  return found;
}

Alignment align_in_short_enough_slices(Footage& footage, const AlignmentPlan& plan,
                                       const std::function<void(double)>& progress, int threads) {
  Alignment found = align_at_own_pace(footage, plan, progress, threads);
  for (AlignmentPlan shorter = plan; found.has_jitter;) {
    const std::size_t before = std::min(found.slice_frames, shorter.slice_frames);
    shorter.slice_frames = std::max(before / 5, footage.timeline.period(plan.at, 2 * before));
    if (shorter.slice_frames >= before) break;
    shorter.longest_slice = 0;
    found = align_by_flow(footage, shorter, nullptr, threads);
    found.is_shaky = true;
  }
  found.needs_paths = calls_for_paths(found, footage.is_camera_still);
  return found;
}

/// Improves on the flow's alignment wherever that has failed.
void mend(Alignment& found, Footage& footage, std::size_t at, int threads) {
  // Rings compare each exposure with itself, so few photons among many exposures show them nothing.
  const bool is_blind =
      footage.timeline.schedule().size() > longest_period && dimness_of(found) > 0.9F;
  const auto give_up = [&] {
    found.merge = merge_plain_window(footage, at, threads);
    if (!found.grid.empty()) found.grid.trust.fill(0);
  };
  if (found.is_aliased) {
    // Paths are found on the same coarse images, and would do no better.
    give_up();
    found.merge.unresolved = found.followed;
    found.merge.unresolved.fill(1);
    found.followed.fill(0);
  } else if (is_blind || found.needs_paths) {
    if (auto paths = follow_paths(footage, at, found, threads)) {
      take_better(found, std::move(*paths), threads);
    }
    if (is_lost(found)) give_up();
  }
}

}  // namespace

bool has_gaps(const Plane& followed, std::size_t steady_frames) {
  return steady_frames > 0 || is_notable(followed, 1, 0.02F);
}

Alignment align_without_paths(Footage& footage, const AlignmentPlan& plan, int threads) {
  const auto align = [&](Footage& part, double, double) {
    return align_in_short_enough_slices(part, plan, nullptr, threads);
  };
  return align_what_moves(footage, plan, align, threads);
}

AlignedImage align_and_merge(Footage& footage, std::size_t at, const Magnification& wanted,
                             const std::function<void(double)>& progress, int threads) {
  const auto report = [&](double share) {
    if (progress) progress(share);
  };
  const FixedLight fixed(footage, threads);
  const AlignmentPlan plan = {
      .at = at, .image_frames = footage.timeline.size(), .magnification = wanted};
  const auto align = [&](Footage& part, double done, double share) {
    Alignment found = align_in_short_enough_slices(
        part, plan, [&](double own) { report(done + share * flow_share * own); }, threads);
    mend(found, part, at, threads);
    return found;
  };
  Alignment found = align_what_moves(footage, plan, align, threads);
  fixed.put_back(found.merge, footage.responses);
  if (!found.grid.empty()) found.grid.distrust_round(footage.reader.fixed());
  report(1);
  return {std::move(found.merge), std::move(found.grid),
          share_below(found.followed, plainly_unfollowed)};
}

}  // namespace qishdr::detail
