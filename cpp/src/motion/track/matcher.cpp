#include "motion/track/matcher.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/kernels.hpp"
#include "motion/track/node_smoothing.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

// Costs are sums of squares, in variances. A patch that fits costs about 20.

/// A patch that costs less than this is not worth moving to another node's motion.
constexpr float good_cost = 14;
/// What another node's motion must save, and what a larger patch must.
constexpr float switching_gain = 3;
constexpr float searching_gain = 6;
/// Above this cost, a patch is believed less and less.
constexpr float poor_cost = 45;
/// What a change of the camera's pose must save to be plain.
constexpr double plain_gain = 20;

/// How far the camera is expected to be from the guess, in a level's pixels. Cameras shift and turn
/// more than they zoom, and hardly shear.
Pose camera_doubt(double pixels) {
  return {pixels, pixels, 0.5 * pixels, 0.15 * pixels, 0.06 * pixels, 0.06 * pixels};
}

/// The gentler of two slopes, or 0 if they disagree. A step in the flow is then no slope at all.
inline float gentler(float a, float b) {
  const float least = std::min(std::abs(a), std::abs(b));
  return 0.5F * (std::copysign(least, a) + std::copysign(least, b));
}

inline Shift gentler(Shift a, Shift b) { return {gentler(a.x, b.x), gentler(a.y, b.y)}; }

Shift limited(Shift shift, float most) {
  const float square = shift.square();
  return square > most * most ? shift * (most / std::sqrt(square)) : shift;
}

/// The places of a level's patches along one side: every node that it has.
std::size_t sites_along(std::size_t nodes, std::size_t level) { return ((nodes - 1) >> level) + 1; }

}  // namespace

Matcher::Matcher(Slice& slice, const std::vector<Expected>& expected, int threads)
    : slice_(slice), flow_(slice.flow), expected_(expected), threads_(threads) {}

Matcher::Site Matcher::site(std::size_t level, std::size_t row, std::size_t column) const {
  const Shift own = flow_.own(row, column);
  Shift across = flow_.camera.across;
  Shift down = flow_.camera.down;
  if (column > 0 && column + 1 < flow_.columns()) {
    across = across + gentler(own - flow_.own(row, column - 1), flow_.own(row, column + 1) - own);
  }
  if (row > 0 && row + 1 < flow_.rows()) {
    down = down + gentler(own - flow_.own(row - 1, column), flow_.own(row + 1, column) - own);
  }
  return {level, row, column, across * (1.0F / node_spacing), down * (1.0F / node_spacing)};
}

Matcher::Match Matcher::match(const Site& site, Shift own) const {
  const Plane& image = slice_.levels[site.level];
  const float scale = 1 / static_cast<float>(1U << site.level);
  const Shift shift =
      (flow_.camera.at(static_cast<float>(site.row), static_cast<float>(site.column)) + own) *
      scale;
  const auto x = static_cast<std::ptrdiff_t>((site.column >> site.level) * node_spacing);
  const auto y = static_cast<std::ptrdiff_t>((site.row >> site.level) * node_spacing);
  constexpr std::ptrdiff_t reach = patch_side / 2;
  const Shift across = site.across + Shift{1, 0};
  const Shift down = site.down + Shift{0, 1};
  const PatchFit fit = kernels().motion.fit_patch(
      image.view(), expected_[site.level].view(),
      {(y - reach) * image.stride() + x - reach, static_cast<float>(x) - 0.5F + shift.x,
       static_cast<float>(y) - 0.5F + shift.y, across.x, down.x, across.y, down.y});

  // The slopes are the expected image's. The slice's own are those, turned as the patch is.
  const float factor = scale / std::max(across.x * down.y - across.y * down.x, 0.25F);
  const Shift for_x = Shift{down.y, -across.y} * factor;
  const Shift for_y = Shift{-down.x, across.x} * factor;
  const Information unturned = {fit.hxx, fit.hxy, fit.hyy};
  const Shift pull = {fit.bx, fit.by};
  return {own,
          {fit.cost,
           {for_x.dot(unturned * for_x), for_x.dot(unturned * for_y), for_y.dot(unturned * for_y)},
           {for_x.dot(pull), for_y.dot(pull)}}};
}

Matcher::Match Matcher::descend(const Site& site, Match from, int steps) const {
  const auto pixel = static_cast<float>(1U << site.level);
  for (int n = 0; n < steps; ++n) {
    const Shift step = from.fit.information.solve(from.fit.pull, 1 / (pixel * pixel));
    // The last, short step is left to the smoothing.
    const bool is_short = step.square() < 0.04F * pixel * pixel;
    if (is_short || step.dot(from.fit.pull) < 4) break;
    // Steps tend to fall short, because the slopes hold only near the patch.
    const Match next = match(site, from.own + limited(step * 1.2F, pixel));
    if (next.fit.cost >= from.fit.cost) break;
    from = next;
  }
  return from;
}

std::vector<Evidence> Matcher::patches(std::size_t level) const {
  const std::size_t rows = sites_along(flow_.rows(), level) / 2;
  const std::size_t columns = sites_along(flow_.columns(), level) / 2;
  std::vector<Evidence> evidence(rows * columns);
  parallel_ranges(evidence.size(), 128, threads_, [&](std::size_t begin, std::size_t end) {
    for (std::size_t n = begin; n < end; ++n) {
      const std::size_t row = (n / columns * 2 + 1) << level;
      const std::size_t column = (n % columns * 2 + 1) << level;
      const Fit fit = match(site(level, row, column), flow_.own(row, column)).fit;
      evidence[n] = {static_cast<float>(row), static_cast<float>(column), fit.information,
                     fit.pull};
    }
  });
  return evidence;
}

void Matcher::follow_camera(std::size_t top) {
  if (slice_.is_camera_still) return;
  const Camera camera(flow_);
  for (std::size_t level = top + 1; level-- > 0;) {
    const auto pixel = static_cast<float>(1U << level);
    for (int round = 0; round < 6; ++round) {
      const Pose doubt = camera_doubt(level == 0 ? 0.5 : pixel);
      const PoseEvidence all = camera.gather(patches(level), doubt);
      const Pose pose = all.solve({}, doubt);
      // A coarse level is less precise than the guess, unless it plainly disagrees.
      if (level > 0 && all.gain(pose) < plain_gain) break;
      flow_.camera.add(camera.motion(pose), 1);
      if (all.gain(pose) < plain_gain) break;
      double farthest = 0;
      for (const double part : pose) farthest += part * part;
      if (farthest < 0.01F * pixel * pixel) break;
    }
  }
}

Affine Matcher::plain_camera_error() const {
  constexpr double by_chance = 8;
  const Camera camera(flow_);
  const Pose doubt = camera_doubt(0.2);
  const PoseEvidence all = camera.gather(patches(0), doubt);
  const Pose pose = all.solve({}, doubt);
  Affine error;
  error.add(camera.motion(pose), float(1 - by_chance / std::max(all.gain(pose), by_chance)));
  return error;
}

/// For each patch of a level, how far it would rather be from the flow; mostly not at all.
std::vector<Shift> Matcher::search(std::size_t level) const {
  const std::size_t columns = sites_along(flow_.columns(), level);
  std::vector<Shift> found(sites_along(flow_.rows(), level) * columns);
  parallel_ranges(found.size(), 64, threads_, [&](std::size_t begin, std::size_t end) {
    for (std::size_t n = begin; n < end; ++n) {
      const Site place = site(level, n / columns << level, n % columns << level);
      const Match start = match(place, flow_.own(place.row, place.column));
      const Match best = descend(place, start, 4);
      if (best.fit.cost < start.fit.cost - searching_gain) found[n] = best.own - start.own;
    }
  });
  return found;
}

Matcher::Match Matcher::best_match(std::size_t row, std::size_t column,
                                   const std::vector<std::vector<Shift>>& found,
                                   std::uint32_t& source) const {
  const Site place = site(0, row, column);
  const Shift guess = flow_.own(row, column);
  Match best = match(place, guess);
  // Another motion must fit plainly better than the node's own.
  float to_beat = best.fit.cost - switching_gain;
  if (to_beat < good_cost) return descend(place, best, 3);
  std::array<Shift, 16> tried = {guess};
  std::size_t count = 1;
  const auto consider = [&](Shift own, std::size_t from_row, std::size_t from_column) {
    const auto is_near = [&](Shift other) { return (other - own).square() < 0.3F; };
    if (std::any_of(tried.begin(), tried.begin() + std::ptrdiff_t(count), is_near)) return;
    tried[count++] = own;
    const Match other = match(place, own);
    if (other.fit.cost >= to_beat) return;
    best = other;
    to_beat = other.fit.cost;
    source = static_cast<std::uint32_t>(from_row * flow_.columns() + from_column);
  };
  for (std::size_t level = 1; level <= found.size(); ++level) {
    const std::size_t columns = sites_along(flow_.columns(), level);
    const auto nearest = [&](std::size_t node, std::size_t nodes) {
      return std::min((node + (1U << level) / 2) >> level, sites_along(nodes, level) - 1);
    };
    const std::size_t n = nearest(row, flow_.rows()) * columns + nearest(column, flow_.columns());
    consider(guess + found[level - 1][n], row, column);
  }
  constexpr int neighbours[][2] = {{0, -1},  {0, 1},  {-1, 0}, {1, 0},
                                   {-2, -2}, {-2, 2}, {2, -2}, {2, 2}};
  for (const auto [down, across] : neighbours) {
    // A step off the top or the left wraps round to a huge index.
    const std::size_t y = row + static_cast<std::size_t>(down);
    const std::size_t x = column + static_cast<std::size_t>(across);
    if (y < flow_.rows() && x < flow_.columns()) consider(flow_.own(y, x), y, x);
  }
  return descend(place, best, 3);
}

std::vector<std::uint32_t> Matcher::follow_nodes(bool with_search) {
  std::vector<std::vector<Shift>> found;
  for (std::size_t level = 1; with_search && level < std::min<std::size_t>(expected_.size(), 3);
       ++level) {
    found.push_back(search(level));
  }
  const std::size_t columns = flow_.columns();
  std::vector<std::uint32_t> sources(flow_.rows() * columns);
  Flow matched = flow_;
  parallel_for(flow_.rows(), threads_, [&](std::size_t row) {
    for (std::size_t column = 0, n = row * columns; column < columns; ++column, ++n) {
      sources[n] = static_cast<std::uint32_t>(n);
      const auto [own, fit] = best_match(row, column, found, sources[n]);
      matched.set_own(row, column, own);
      // A patch that fits nowhere, as where something has covered it, says little.
      const float excess = std::max(fit.cost - poor_cost, 0.0F) / 15;
      const float belief = 1 / (1 + excess * excess);
      Evidence& node = slice_.evidence[n];
      node.information = {};
      node.information.add(fit.information, belief);
      node.pull = fit.pull * belief + node.information * own;
    }
  });
  flow_ = std::move(matched);
  smooth_in_space(slice_.evidence, flow_);
  return sources;
}

}  // namespace qishdr::detail
