#include "motion/track/camera_smoothing.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

constexpr Pose one_pixel = {1, 1, 1, 1, 1, 1};
constexpr Pose unknown = {8, 8, 8, 8, 8, 8};
/// In pixels.
constexpr double steady_error = 0.03;

struct Measurement {
  double time;
  double length;
  PoseEvidence evidence;
  Pose pose;
  Pose variances;
};

Measurement measure(const Slice& slice) {
  const Flow& flow = slice.flow;
  std::vector<Evidence> left;
  for (std::size_t row = 1; row < flow.rows(); row += 2) {
    for (std::size_t column = 1; column < flow.columns(); column += 2) {
      Evidence& node = left.emplace_back(slice.evidence[row * flow.columns() + column]);
      node.pull = node.pull - node.information * flow.own(row, column);
    }
  }
  const Camera camera(flow);
  const Pose now = camera.pose(flow.camera);
  Measurement found = {
      slice.time, static_cast<double>(slice.length), camera.gather(left, one_pixel), {}, {}};
  for (std::size_t i = 0; i < now.size(); ++i) {
    for (std::size_t j = 0; j < now.size(); ++j) {
      found.evidence.pull[i] += found.evidence.information[i][j] * now[j];
    }
    PoseEvidence unit = {found.evidence.information, {}};
    unit.pull[i] = 1;
    // Interpolation alone moves an image by a hundredth of a pixel.
    found.variances[i] = unit.solve({}, unknown)[i] + 1e-4;
  }
  found.pose = found.evidence.solve(now, one_pixel);
  return found;
}

/// The value at slice k of a parabola through one part of the poses near it.
double parabola_at(std::span<const Measurement> path, std::size_t part, std::size_t k) {
  constexpr double width_in_slices = 2.5;
  // As the lengths of the slices change, so does the width.
  double lengths = 0;
  for (const Measurement& one : path) lengths += one.length;
  const auto count = static_cast<double>(path.size());
  const double spacing = (path.back().time - path.front().time) / (count - 1);
  const double width = width_in_slices * spacing * path[k].length * count / lengths;
  // The small start makes it a line, or a constant, where the slices are too few.
  std::array<double, 5> moments = {0, 0, 1e-9, 0, 1e-9};
  std::array<double, 3> sums = {};
  for (const Measurement& other : path) {
    const double lag = (other.time - path[k].time) / width;
    if (std::abs(lag) > 3) continue;
    double term = std::exp(-0.5 * lag * lag) * path[k].variances[part] / other.variances[part];
    for (std::size_t power = 0; power < moments.size(); ++power, term *= lag) {
      moments[power] += term;
      if (power < sums.size()) sums[power] += term * (other.pose[part] - path[k].pose[part]);
    }
  }
  const auto [m0, m1, m2, m3, m4] = moments;
  const std::array<double, 3> cofactors = {m2 * m4 - m3 * m3, m2 * m3 - m1 * m4, m1 * m3 - m2 * m2};
  const double determinant = cofactors[0] * m0 + cofactors[1] * m1 + cofactors[2] * m2;
  const double change = cofactors[0] * sums[0] + cofactors[1] * sums[1] + cofactors[2] * sums[2];
  return path[k].pose[part] + (determinant > 0 ? change / determinant : 0);
}

struct Spread {
  /// How far the true path seems to be from the smooth one.
  double doubt;
  bool is_still;
};

/// Writes one part of the smooth path.
Spread smooth_part(std::span<const Measurement> path, std::size_t part, std::span<Pose> smooth) {
  double weights = 0;
  double mean = 0;
  for (const Measurement& one : path) {
    weights += 1 / one.variances[part];
    mean += one.pose[part] / one.variances[part];
  }
  mean /= weights;
  // The squares, in variances, that the smooth path explains, and those that it leaves.
  double explained = 0;
  double left = 0;
  for (std::size_t k = 0; k < path.size(); ++k) {
    smooth[k][part] = parabola_at(path, part, k);
    explained += std::pow(smooth[k][part] - mean, 2) / path[k].variances[part];
    left += std::pow(path[k].pose[part] - smooth[k][part], 2) / path[k].variances[part];
  }
  const auto count = static_cast<double>(path.size());
  const double explained_by_chance = 0.4 * count + 8;
  const double left_by_chance = 0.6 * count;
  const double kept = explained > explained_by_chance ? 1 - explained_by_chance / explained : 0;
  // The forecast's own noise shifts all the slices alike, so a small steady shift is none.
  const bool is_at_rest = kept == 0 && std::abs(mean) < steady_error + 3 / std::sqrt(weights);
  for (Pose& pose : smooth) pose[part] = is_at_rest ? 0 : mean + kept * (pose[part] - mean);
  return {std::sqrt(std::max(left - left_by_chance, 1e-3) / weights),
          kept == 0 && left < 3 * left_by_chance + 10};
}

}  // namespace

void smooth_camera_in_time(std::span<Slice* const> slices, int threads) {
  std::vector<Measurement> path(slices.size());
  parallel_for(slices.size(), threads, [&](std::size_t k) { path[k] = measure(*slices[k]); });
  std::vector<Pose> smooth(slices.size());
  Pose doubt = {};
  bool is_still = true;
  for (std::size_t part = 0; part < doubt.size(); ++part) {
    const Spread spread = smooth_part(path, part, smooth);
    doubt[part] = spread.doubt;
    is_still = is_still && spread.is_still;
  }
  const Camera camera(slices[0]->flow);
  parallel_for(slices.size(), threads, [&](std::size_t k) {
    const Affine motion =
        camera.motion(is_still ? smooth[k] : path[k].evidence.solve(smooth[k], doubt));
    Affine change = motion;
    change.add(slices[k]->flow.camera, -1);
    slices[k]->flow.camera = motion;
    slices[k]->rebase_evidence(change);
  });
}

void settle_camera(std::span<Slice* const> slices) {
  // On a still scene, the mean square is about a third of this.
  constexpr double by_chance = 1.5;
  double squares = 0;
  for (const Slice* slice : slices) {
    const Measurement one = measure(*slice);
    for (std::size_t part = 0; part < one.pose.size(); ++part) {
      squares += one.pose[part] * one.pose[part] / one.variances[part];
    }
  }
  if (squares > by_chance * static_cast<double>(Pose{}.size() * slices.size())) return;
  for (Slice* slice : slices) {
    Affine change = {};
    change.add(slice->flow.camera, -1);
    slice->flow.camera = {};
    slice->rebase_evidence(change);
  }
}

}  // namespace qishdr::detail
