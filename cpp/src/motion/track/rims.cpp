#include "motion/track/rims.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/kernels.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

/// A cell between four nodes is judged with this many pixels round it.
constexpr std::size_t cell_border = 2;
constexpr std::size_t side = node_spacing + 2 * cell_border;
/// Mean squared distances between two nodes' paths: below which they move as one, and above which
/// there may be a rim between them.
constexpr float alike = 0.15F;
constexpr float apart = 1;
/// What following a node must save, in variances a pixel.
constexpr float following_gain = 0.3F;

static_assert(side == patch_side);
using Costs = std::array<float, side * side>;

struct Node {
  std::size_t row, column;
};

class Cell {
 public:
  Cell(std::span<const Comparison> slices, Node corner) : slices_(slices), corner_(corner) {}

  /// Appends the cell's followers.
  void decide(Followers& followers) const {
    const std::vector<Node> nodes = candidates();
    if (nodes.size() < 2) return;
    std::vector<Costs> costs = {costs_of(nullptr)};
    for (const Node& node : nodes) costs.push_back(costs_of(&node));
    const Plane& image = slices_[0].slice->levels[0];
    for (std::size_t i = 0; i < node_spacing * node_spacing; ++i) {
      const std::size_t y = corner_.row * node_spacing + i / node_spacing;
      const std::size_t x = corner_.column * node_spacing + i % node_spacing;
      if (y >= image.height() || x >= image.width()) continue;
      const std::size_t centre =
          (i / node_spacing + cell_border) * side + i % node_spacing + cell_border;
      std::size_t best = 0;
      float lowest = pooled(costs[0], centre) - following_gain;
      for (std::size_t n = 1; n < costs.size(); ++n) {
        if (const float cost = pooled(costs[n], centre); cost < lowest) {
          best = n;
          lowest = cost;
        }
      }
      if (best == 0) continue;
      followers[y].push_back({static_cast<std::uint32_t>(x),
                              static_cast<std::uint32_t>(nodes[best - 1].row),
                              static_cast<std::uint32_t>(nodes[best - 1].column)});
    }
  }

 private:
  /// The mean squared distance between two nodes' paths, on a few of the slices.
  [[nodiscard]] float distance(Node a, Node b) const {
    const std::size_t step = slices_.size() / 6 + 1;
    float total = 0;
    float count = 0;
    for (std::size_t n = 0; n < slices_.size(); n += step, ++count) {
      const Flow& flow = slices_[n].slice->flow;
      total += (flow.own(a.row, a.column) - flow.own(b.row, b.column)).square();
    }
    return total / count;
  }

  /// Nodes round the cell that move differently. The farthest come first, as a rim upsets them
  /// least.
  [[nodiscard]] std::vector<Node> candidates() const {
    constexpr int places[][2] = {{-2, -2}, {-2, 3}, {3, -2}, {3, 3},
                                 {-1, 0},  {0, 2},  {2, 1},  {1, -1}};
    const Flow& flow = slices_[0].slice->flow;
    const auto moved = [](std::size_t from, int by, std::size_t size) {
      return std::size_t(
          std::clamp<std::ptrdiff_t>(std::ptrdiff_t(from) + by, 0, std::ptrdiff_t(size) - 1));
    };
    const Node far = {corner_.row + 1, corner_.column + 1};
    std::vector<Node> nodes;
    float widest = 0;
    for (const auto [down, across] : places) {
      const Node node = {moved(corner_.row, down, flow.rows()),
                         moved(corner_.column, across, flow.columns())};
      const auto is_like = [&](Node other) { return distance(node, other) < alike; };
      if (std::none_of(nodes.begin(), nodes.end(), is_like)) nodes.push_back(node);
      widest = std::max(widest, distance(node, far));
    }
    return widest > apart ? nodes : std::vector<Node>();
  }

  /// The nodes' own motion across the cell, from its first corner on.
  [[nodiscard]] Affine blend(const Flow& flow) const {
    const auto at = [&](std::size_t y, std::size_t x) {
      return flow.own(corner_.row + y, corner_.column + x);
    };
    const Shift centre = (at(0, 0) + at(0, 1) + at(1, 0) + at(1, 1)) * 0.25F;
    const Shift across = (at(0, 1) + at(1, 1) - at(0, 0) - at(1, 0)) * 0.5F;
    const Shift down = (at(1, 0) + at(1, 1) - at(0, 0) - at(0, 1)) * 0.5F;
    return {centre - (across + down) * 0.5F, across, down};
  }

  /// Each pixel's misfit over all the slices, if it follows `node` or else the blend of the nodes.
  [[nodiscard]] Costs costs_of(const Node* node) const {
    const Shift middle = {static_cast<float>(corner_.column) + 0.5F,
                          static_cast<float>(corner_.row) + 0.5F};
    const auto first = [](std::size_t corner) {
      return static_cast<std::ptrdiff_t>(corner * node_spacing) - std::ptrdiff_t{cell_border};
    };
    Costs costs = {};
    for (const auto [slice, expected] : slices_) {
      const Flow& flow = slice->flow;
      const Plane& image = slice->levels[0];
      const Affine own =
          node != nullptr ? Affine{flow.own(node->row, node->column), {}, {}} : blend(flow);
      const Shift across = (flow.camera.across + own.across) * (1.0F / node_spacing) + Shift{1, 0};
      const Shift down = (flow.camera.down + own.down) * (1.0F / node_spacing) + Shift{0, 1};
      const Shift centre = middle * node_spacing - Shift{0.5F, 0.5F} +
                           flow.camera.at(middle.y, middle.x) + own.at(0.5F, 0.5F);
      const Patch patch = {first(corner_.row) * image.stride() + first(corner_.column),
                           centre.x,
                           centre.y,
                           across.x,
                           down.x,
                           across.y,
                           down.y};
      kernels().motion.add_patch_costs(image.view(), expected->view(), patch, costs.data());
    }
    return costs;
  }

  static float pooled(const Costs& costs, std::size_t centre) {
    const auto line = [&](std::size_t i) { return costs[i - 1] + 2 * costs[i] + costs[i + 1]; };
    return (line(centre - side) + 2 * line(centre) + line(centre + side)) / 16;
  }

  std::span<const Comparison> slices_;
  Node corner_;
};

}  // namespace

Followers find_followers(std::span<const Comparison> slices, int threads) {
  const Flow& flow = slices[0].slice->flow;
  Followers followers(slices[0].slice->levels[0].height());
  parallel_for(flow.rows() - 1, threads, [&](std::size_t row) {
    for (std::size_t column = 0; column + 1 < flow.columns(); ++column) {
      Cell(slices, {row, column}).decide(followers);
    }
  });
  return followers;
}

}  // namespace qishdr::detail
