#include "motion/track/camera.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace qishdr::detail {
namespace {

/// `matrix` is positive definite.
Pose solve_linear(std::array<Pose, 6> matrix, Pose right) {
  for (std::size_t k = 0; k < 6; ++k) {
    for (std::size_t i = 0; i < 6; ++i) {
      if (i == k) continue;
      const double factor = matrix[i][k] / matrix[k][k];
      for (std::size_t j = k; j < 6; ++j) matrix[i][j] -= factor * matrix[k][j];
      right[i] -= factor * right[k];
    }
  }
  for (std::size_t k = 0; k < 6; ++k) right[k] /= matrix[k][k];
  return right;
}

/// Each patch's weight, by its squared distance from `motion` beside that of the others.
std::vector<float> beliefs(std::span<const Evidence> evidence, const Affine& motion) {
  std::vector<float> squares;
  squares.reserve(evidence.size());
  for (const Evidence& patch : evidence) {
    const Shift left = patch.pull - patch.information * motion.at(patch.row, patch.column);
    squares.push_back(left.dot(patch.information.solve(left, 1e-3F)));
  }
  std::vector<float> sorted = squares;
  std::erase(sorted, 0.0F);  // Flat patches agree with anything.
  sorted.push_back(0);
  const float usual = std::max(6.0F, 4 * median(std::move(sorted)));
  for (float& square : squares) square = 1 / (1 + (square / usual) * (square / usual));
  return squares;
}

PoseEvidence in_poses(const std::array<Shift, 3>& pulls,
                      const std::array<Information, 6>& products) {
  // How each part of the pose moves a patch, as the factors of 1, x and y.
  constexpr Shift moves[6][3] = {{{1, 0}, {}, {}},     {{0, 1}, {}, {}},      {{}, {0, 1}, {-1, 0}},
                                 {{}, {1, 0}, {0, 1}}, {{}, {1, 0}, {0, -1}}, {{}, {0, 1}, {1, 0}}};
  constexpr std::size_t product_of[3][3] = {{0, 1, 2}, {1, 3, 4}, {2, 4, 5}};
  PoseEvidence found;
  for (std::size_t i = 0; i < 6; ++i) {
    for (std::size_t a = 0; a < 3; ++a) {
      found.pull[i] += moves[i][a].dot(pulls[a]);
      for (std::size_t j = 0; j < 6; ++j) {
        for (std::size_t b = 0; b < 3; ++b) {
          found.information[i][j] += moves[i][a].dot(products[product_of[a][b]] * moves[j][b]);
        }
      }
    }
  }
  return found;
}

}  // namespace

Pose PoseEvidence::solve(const Pose& guess, const Pose& doubt) const {
  std::array<Pose, 6> matrix = information;
  Pose right = pull;
  for (std::size_t i = 0; i < 6; ++i) {
    const double stiffness = 1 / (doubt[i] * doubt[i]) + 1e-4 * information[i][i];
    matrix[i][i] += stiffness;
    right[i] += stiffness * guess[i];
  }
  return solve_linear(matrix, right);
}

double PoseEvidence::gain(const Pose& pose) const {
  double total = 0;
  for (std::size_t i = 0; i < 6; ++i) {
    total += 2 * pose[i] * pull[i];
    for (std::size_t j = 0; j < 6; ++j) total -= pose[i] * information[i][j] * pose[j];
  }
  return total;
}

Camera::Camera(const Flow& flow)
    : middle_row_(0.5F * static_cast<float>(flow.rows() - 1)),
      middle_column_(0.5F * static_cast<float>(flow.columns() - 1)),
      radius_(std::max(middle_row_, middle_column_)) {}

Affine Camera::motion(const Pose& pose) const {
  const auto [x, y, turn, zoom, stretch, shear] = pose;
  const auto shift = [](double a, double b) { return Shift{float(a), float(b)}; };
  Affine found = {shift(x, y), shift(zoom + stretch, shear + turn) * (1 / radius_),
                  shift(shear - turn, zoom - stretch) * (1 / radius_)};
  found.origin = found.at(-middle_row_, -middle_column_);
  return found;
}

Pose Camera::pose(const Affine& motion) const {
  const Shift centre = motion.at(middle_row_, middle_column_);
  const Shift across = motion.across * (radius_ / 2);
  const Shift down = motion.down * (radius_ / 2);
  return {centre.x,          centre.y,          across.y - down.x,
          across.x + down.y, across.x - down.y, across.y + down.x};
}

PoseEvidence Camera::gather(std::span<const Evidence> evidence, const Pose& doubt) const {
  const float per_node = 1 / radius_;
  PoseEvidence found;
  for (int round = 0; round < 2 && !evidence.empty(); ++round) {
    const std::vector<float> belief = beliefs(evidence, motion(found.solve({}, doubt)));
    // The sums of 1, x and y times the pull, and of their products times the information.
    std::array<Shift, 3> pulls = {};
    std::array<Information, 6> products = {};
    for (std::size_t n = 0; n < evidence.size(); ++n) {
      const float x = (evidence[n].column - middle_column_) * per_node;
      const float y = (evidence[n].row - middle_row_) * per_node;
      const float w = belief[n];
      const std::array<float, 6> powers = {w, w * x, w * y, w * x * x, w * x * y, w * y * y};
      for (std::size_t i = 0; i < 3; ++i) pulls[i] = pulls[i] + evidence[n].pull * powers[i];
      for (std::size_t i = 0; i < 6; ++i) products[i].add(evidence[n].information, powers[i]);
    }
    found = in_poses(pulls, products);
  }
  return found;
}

}  // namespace qishdr::detail
