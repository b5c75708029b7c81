#include "motion/track/node_smoothing.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/kernels.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

/// How hard each node is pulled towards the one `step` after it. The pull is that of the total
/// variation where they are close, and fades where they belong to different objects.
void set_pulls(const Flow& flow, std::ptrdiff_t step, std::size_t rows, std::size_t columns,
               Plane& pulls) {
  constexpr float strength = 6;
  constexpr float close = 0.1F;
  constexpr float apart = 1;
  const auto pull = [](float& to, float x, float next_x, float y, float next_y) {
    const float gap = std::abs(next_x - x) + std::abs(next_y - y);
    to = strength * apart / ((close + gap) * (apart + gap));
  };
  for (std::size_t row = 0; row < rows; ++row) {
    for_row(columns, pull, pulls[row], flow.x[row], flow.x[row] + step, flow.y[row],
            flow.y[row] + step);
  }
}

/// In slices, of the time over which a node's path is taken to be straight.
constexpr float usual_width = 1.5F;

/// Long slices have the photons to stand alone, and a path bends more over several of them.
float narrowing(const Slice& slice) {
  return std::clamp(std::sqrt(float{usual_slice} / static_cast<float>(slice.length)), 0.4F, 1.0F);
}

/// The slices round slice k.
struct Window {
  Window(std::span<Slice* const> slices, std::size_t k) : first(k - std::min(k, reach)) {
    const float width = usual_width * narrowing(*slices[k]);
    std::array<double, 3> moments = {};
    for (std::size_t j = first; j < std::min(k + reach + 1, slices.size()); ++j) {
      const float steps = (static_cast<float>(j) - static_cast<float>(k)) / width;
      const double lag = slices[j]->time - slices[k]->time;
      const float weight = nearness.emplace_back(std::exp(-0.5F * steps * steps));
      moments = {moments[0] + weight, moments[1] + weight * lag, moments[2] + weight * lag * lag};
    }
    const double determinant = moments[0] * moments[2] - moments[1] * moments[1];
    for (std::size_t i = 0; i < nearness.size(); ++i) {
      const double lag = slices[first + i]->time - slices[k]->time;
      line.push_back(
          static_cast<float>(nearness[i] * (moments[2] - moments[1] * lag) / determinant));
    }
  }

  static constexpr std::size_t reach = 3;
  std::size_t first;
  std::vector<float> nearness;
  /// The weights that give the value at slice k of a line through them.
  std::vector<float> line;
};

/// Each node's path, fitted by a line near slice k. A node keeps a shift that is plainly off it.
Flow steady_flow(std::span<Slice* const> slices, std::size_t k) {
  constexpr float plain = 12;
  const Flow& own = slices[k]->flow;
  const Window window(slices, k);
  Flow flow = own;
  flow.scale(0);
  for (std::size_t i = 0; i < window.line.size(); ++i) {
    flow.add(slices[window.first + i]->flow, window.line[i]);
  }
  flow.camera = own.camera;
  for (std::size_t row = 0, n = 0; row < flow.rows(); ++row) {
    for (std::size_t column = 0; column < flow.columns(); ++column, ++n) {
      const Shift gap = own.own(row, column) - flow.own(row, column);
      const float surprise = gap.dot(slices[k]->evidence[n].information * gap) / plain;
      const float kept = 1 - 1 / (1 + surprise * surprise);
      flow.set_own(row, column, flow.own(row, column) + gap * kept);
    }
  }
  return flow;
}

/// What the slices round slice k say of its nodes, if those move along their steady paths.
std::vector<Evidence> pooled_evidence(std::span<Slice* const> slices, std::span<const Flow> steady,
                                      std::size_t k) {
  const Window window(slices, k);
  std::vector<Evidence> pooled = slices[k]->evidence;
  for (std::size_t j = window.first; j < window.first + window.nearness.size(); ++j) {
    if (j == k) continue;
    const float nearness = window.nearness[j - window.first];
    for (std::size_t row = 0, n = 0; row < steady[k].rows(); ++row) {
      for (std::size_t column = 0; column < steady[k].columns(); ++column, ++n) {
        const Evidence& other = slices[j]->evidence[n];
        const Shift moved = steady[k].own(row, column) - steady[j].own(row, column);
        pooled[n].information.add(other.information, nearness);
        pooled[n].pull = pooled[n].pull + (other.pull + other.information * moved) * nearness;
      }
    }
  }
  return pooled;
}

/// How much better the path of each node explains the slices than rest does. With
/// `any_place`, a node may rest at any fixed shift.
Plane gains_of_moving(std::span<Slice* const> slices, bool any_place, int threads) {
  Plane gains(slices[0]->flow.rows(), slices[0]->flow.columns());
  parallel_for(gains.height(), threads, [&](std::size_t row) {
    for (std::size_t column = 0; column < gains.width(); ++column) {
      Evidence all = {};
      float gain = 0;
      for (const Slice* slice : slices) {
        const Evidence& node = slice->evidence[row * gains.width() + column];
        const Shift own = slice->flow.own(row, column);
        gain += own.dot(node.pull * 2 - node.information * own);
        all.information.add(node.information, 1);
        all.pull = all.pull + node.pull;
      }
      if (any_place) gain -= all.pull.dot(all.information.solve(all.pull, 1e-3F));
      gains[row][column] = std::clamp(gain, -10.0F, 300.0F);  // One node must not decide for many.
    }
  });
  return gains;
}

/// Fades the nodes' own motion out where the gains round them are little more than chance gives.
void keep_plain_motion(std::span<Slice* const> slices, const Plane& gains, float by_chance) {
  Plane kept = box_mean<2>(gains);
  for_pixels(
      [by_chance](float& gain) { gain = std::clamp(2 * (gain / by_chance - 1), 0.0F, 1.0F); },
      kept);
  for (Slice* slice : slices) {
    for_pixels(
        [](float& x, float& y, float share) {
          x *= share;
          y *= share;
        },
        slice->flow.x, slice->flow.y, kept);
  }
}

}  // namespace

void smooth_in_space(std::span<const Evidence> evidence, Flow& flow) {
  // With nothing else to go by, a node stays where it is.
  constexpr float inertia = 0.3F;
  const std::size_t rows = flow.rows();
  const std::size_t columns = flow.columns();
  const Plane zeros(rows, columns);
  Plane xx = zeros, xy = zeros, yy = zeros, pull_x = zeros, pull_y = zeros;
  for (std::size_t row = 0, n = 0; row < rows; ++row) {
    for (std::size_t column = 0; column < columns; ++column, ++n) {
      const Shift pull = evidence[n].pull + flow.own(row, column) * inertia;
      xx[row][column] = evidence[n].information.xx + inertia;
      xy[row][column] = evidence[n].information.xy;
      yy[row][column] = evidence[n].information.yy + inertia;
      pull_x[row][column] = pull.x;
      pull_y[row][column] = pull.y;
    }
  }
  Plane across = zeros;
  Plane down = zeros;
  Flow next = flow;
  const auto relax = kernels().motion.relax_nodes;
  for (int sweep = 0; sweep < 16; ++sweep) {
    if (sweep % 4 == 0) {
      set_pulls(flow, 1, rows, columns - 1, across);
      set_pulls(flow, zeros.stride(), rows - 1, columns, down);
    }
    for (std::size_t y = 0; y < rows; ++y) {
      relax({xx[y], xy[y], yy[y], pull_x[y], pull_y[y], across[y], down[y], flow.x[y], flow.y[y],
             next.x[y], next.y[y], zeros.stride()},
            columns);
    }
    std::swap(flow, next);
  }
}

void regroup(Slice& slice) {
  if (slice.is_camera_still) return;
  std::vector<Evidence> settled;
  const std::size_t columns = slice.flow.columns();
  for (std::size_t row = 1; row < slice.flow.rows(); row += 2) {
    for (std::size_t column = 1; column < columns; column += 2) {
      Evidence& node = settled.emplace_back(slice.evidence[row * columns + column]);
      node.pull = node.information * slice.flow.own(row, column);
    }
  }
  const Camera camera(slice.flow);
  constexpr Pose doubt = {0.9, 0.9, 0.3, 0.3, 0.15, 0.15};
  const Affine shared = camera.motion(camera.gather(settled, doubt).solve({}, doubt));
  slice.flow.move_to_camera(shared);
  slice.rebase_evidence(shared);
}

void smooth_nodes_in_time(std::span<Slice* const> slices, int threads) {
  std::vector<Flow> steady(slices.size());
  parallel_for(slices.size(), threads, [&](std::size_t k) { steady[k] = steady_flow(slices, k); });
  parallel_for(slices.size(), threads, [&](std::size_t k) {
    slices[k]->flow = steady[k];
    smooth_in_space(pooled_evidence(slices, steady, k), slices[k]->flow);
  });
  // On a still scene, the gains are about half of this.
  float by_chance = 2;
  for (const Slice* slice : slices) by_chance += 0.4F / narrowing(*slice);
  const Plane gains = gains_of_moving(slices, true, threads);
  // Where most of a scene departs from the camera's motion, the rest is not likely to follow it. In
  // a rigid scene, over half of the gains are well below `by_chance`.
  const float rigid =
      slices[0]->is_camera_still ? 1 : share_below(window_mean<2>(gains), 0.7F * by_chance);
  keep_plain_motion(slices, gains, by_chance * std::clamp(3 * rigid - 0.5F, 0.05F, 1.0F));
}

void settle_nodes(std::span<Slice* const> slices, int threads) {
  // On a still scene, the gains are under half of this.
  const float by_chance = 0.9F * static_cast<float>(slices.size()) + 0.5F;
  keep_plain_motion(slices, gains_of_moving(slices, false, threads), by_chance);
}

}  // namespace qishdr::detail
