#include "motion/track/refiner.hpp"

#include <algorithm>
#include <array>
#include <optional>

#include "motion/track/camera_smoothing.hpp"
#include "motion/track/matcher.hpp"
#include "motion/track/node_smoothing.hpp"
#include "motion/track/rims.hpp"
#include "motion/track/trust.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

bool is_open(const Slice& slice) { return !slice.is_merged && !slice.is_lost; }

void smooth(std::span<Chain> chains, int threads) {
  for (Chain& chain : chains) {
    std::vector<Slice*> slices;
    for (Slice& slice : chain) {
      if (!slice.is_lost) slices.push_back(&slice);
    }
    if (slices.size() < 2 || std::ranges::none_of(chain, is_open)) continue;
    smooth_nodes_in_time(slices, threads);
    if (!chain[0].is_camera_still) smooth_camera_in_time(slices, threads);
  }
}

void set_trust(std::span<Slice* const> slices, std::span<const Comparison> comparisons,
               const Followers& followers, std::size_t image_frames, int threads) {
  std::vector<Plane> left(slices.size());
  parallel_for(slices.size(), threads, [&](std::size_t n) {
    left[n] = residuals(*slices[n], *comparisons[n].expected, followers);
  });
  const auto touch = [&](std::size_t n) {
    return slices[n]->range.end == slices[n + 1]->range.first;
  };
  parallel_for(slices.size(), threads, [&](std::size_t n) {
    if (slices[n]->is_anchor) return;
    std::vector<const Plane*> neighbours;
    if (n > 0 && touch(n - 1)) neighbours.push_back(&left[n - 1]);
    if (n + 1 < slices.size() && touch(n)) neighbours.push_back(&left[n + 1]);
    slices[n]->trust = trust_from(mismatch(left[n], neighbours), *slices[n], image_frames);
  });
}

}  // namespace

Followers refine(std::span<Chain> chains, const Background& background, int threads) {
  std::vector<Slice*> slices;
  for (Chain& chain : chains) {
    for (Slice& slice : chain) {
      if (is_open(slice)) slices.push_back(&slice);
    }
  }
  if (std::ranges::all_of(slices, &Slice::is_anchor)) return {};
  smooth(chains, threads);

  // A slice that was matched against its own noise would confirm its own errors. So the even slices
  // are matched against the merge of the odd ones, and the odd against the even.
  std::array<Merge, 2> others = {background.merged, background.merged};
  std::array<std::optional<Forecast>, 2> forecasts;
  parallel_for(2, threads, [&](std::size_t parity) {
    for (std::size_t n = 1 - parity; n < slices.size(); n += 2) {
      slices[n]->add_to(others[parity], threads);
    }
    Forecast& forecast = forecasts[parity].emplace(others[parity], background.implied,
                                                   background.responses, background.pattern);
    for (std::size_t n = parity; n < slices.size(); n += 2) forecast.prepare(*slices[n], threads);
  });
  std::vector<Comparison> comparisons(slices.size());
  parallel_for(slices.size(), threads, [&](std::size_t n) {
    const std::vector<Expected>& expected = forecasts[n % 2].value().of(*slices[n]);
    comparisons[n] = {slices[n], expected.data()};
    Matcher matcher(*slices[n], expected, threads);
    matcher.follow_camera(0);
    matcher.follow_nodes(false);
    regroup(*slices[n]);
  });
  smooth(chains, threads);

  Followers followers = find_followers(comparisons, threads);
  set_trust(slices, comparisons, followers, background.image_frames, threads);
  return followers;
}

}  // namespace qishdr::detail
