#include "motion/track/tracker.hpp"

#include <algorithm>

#include "motion/track/matcher.hpp"
#include "motion/track/node_smoothing.hpp"
#include "motion/track/trust.hpp"

namespace qishdr::detail {
namespace {

/// A slice is lost if this share of it does not fit, or so much more than of the slice before, as
/// at a cut. Moving objects cover their background only little by little.
constexpr float most_misfit = 0.6F;
constexpr float most_new_misfit = 0.2F;

}  // namespace

void Tracker::follow(const Slice& before, Slice& slice, const std::vector<Expected>& expected,
                     std::size_t image_frames, int threads) {
  const auto elapsed = static_cast<float>(slice.time - before.time);
  Flow guess = before.flow;
  guess.add(velocity_, elapsed);
  slice.flow = guess;
  Matcher matcher(slice, expected, threads);
  matcher.follow_camera(expected.size() - 1);
  const std::vector<std::uint32_t> sources = matcher.follow_nodes(true);

  const Plane left = residuals(slice, expected[0], {});
  slice.misfit = misfit_share(left);
  const bool is_cut =
      slice.misfit > most_misfit || (steps_ > 0 && slice.misfit > misfit_ + most_new_misfit);
  if (is_cut && !slice.is_camera_still) {
    slice.is_lost = true;
    slice.flow = std::move(guess);
    return;
  }
  slice.trust = trust_from(mismatch(left), slice, image_frames);
  misfit_ = slice.misfit;
  ++steps_;
  update_velocity(guess, slice.flow, sources, elapsed);
  regroup(slice);
}

void Tracker::resume(const Slice& before, const Slice& last) {
  velocity_ = last.flow;
  velocity_.add(before.flow, -1);
  velocity_.scale(static_cast<float>(1 / (last.time - before.time)));
}

// A share of each surprise goes into the velocity. The nodes are noisier than the camera, so their
// share is lower. A node that took another's motion takes its velocity too.
void Tracker::update_velocity(const Flow& guess, const Flow& found,
                              const std::vector<std::uint32_t>& sources, float elapsed) {
  const float camera_share = steps_ == 1 ? 1 : 0.8F;
  const float node_share = steps_ == 1 ? 0.8F : 0.4F;
  const Flow before = velocity_;
  velocity_.camera.add(found.camera, camera_share / elapsed);
  velocity_.camera.add(guess.camera, -camera_share / elapsed);
  const auto columns = static_cast<std::uint32_t>(guess.columns());
  for (std::size_t row = 0, n = 0; row < guess.rows(); ++row) {
    for (std::size_t column = 0; column < columns; ++column, ++n) {
      const std::uint32_t y = sources[n] / columns;
      const std::uint32_t x = sources[n] % columns;
      const Shift surprise = found.own(row, column) - guess.own(y, x);
      velocity_.set_own(row, column, before.own(y, x) + surprise * (node_share / elapsed));
    }
  }
}

}  // namespace qishdr::detail
