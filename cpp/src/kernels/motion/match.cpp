// Compares a slice of frames with what is expected of it, and moves the flow to match.
#include "kernels/isa.hpp"
#include "kernels/motion/sample.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

/// The squared residual, in variances, at which a pixel counts half.
constexpr float outlier = 5;
/// What a pixel outside the slice costs: a little more than one that fits.
constexpr float unseen = 0.6F;

struct PatchPixels {
  /// Of the first, within the patch and within the expected image.
  std::size_t index;
  std::ptrdiff_t offset;
  Floats residual;
  /// Lowered where the residual is too large to be noise.
  Floats weight;
  Floats cost;
};

/// The slice's values at a vector of places, and Samples::inside.
struct Sampled {
  Floats values;
  Floats inside;
};

[[gnu::always_inline]] inline Sampled sample(const PlaneView& slice, Floats x, Floats y) {
  const Samples samples = samples_at(slice, x, y);
  return {linear(slice.data, slice.stride, samples), samples.inside};
}

template <class Use>
[[gnu::always_inline]] inline void for_patch(const PlaneView& slice, const ExpectedView& expected,
                                             const Patch& patch, const Use& use) {
  constexpr float centre = (patch_side - 1) / 2.0F;
  const std::ptrdiff_t stride = slice.stride;
  for (std::size_t column = 0; column < patch_side; column += lanes) {
    const auto compare = [&](std::size_t row, Sampled found) {
      const auto offset = patch.offset + std::ptrdiff_t(column) + std::ptrdiff_t(row) * stride;
      const Floats residual = load<Floats>(expected.mean + offset) - found.values;
      const Floats weight = load<Floats>(expected.weight + offset) * found.inside;
      const Floats square = weight * residual * residual;
      const Floats belief = outlier / (outlier + square);
      use(PatchPixels{row * patch_side + column, offset, residual, weight * belief,
                      square * belief + unseen * (1 - found.inside)});
    };
    const Floats across = to_floats(lane_numbers()) + (static_cast<float>(column) - centre);
    Floats x = patch.x + patch.x_across * across - patch.x_down * centre;
    Floats y = patch.y + patch.y_across * across - patch.y_down * centre;
    Run top(slice, x, y);
    const Run bottom(slice, x + 2 * centre * patch.x_down, y + 2 * centre * patch.y_down);
    if (top.is_whole && bottom.is_whole &&
        bottom.offset - top.offset == std::ptrdiff_t{patch_side - 1} * stride) {
      for (std::size_t row = 0; row < patch_side; ++row, top.offset += stride) {
        compare(row, {linear(slice.data + top.offset, stride, top.across, top.down), splat(1)});
        top.across += patch.x_down;
        top.down += patch.y_down - 1;
      }
      continue;
    }
    for (std::size_t row = 0; row < patch_side; ++row, x += patch.x_down, y += patch.y_down)
      compare(row, sample(slice, x, y));
  }
}

}  // namespace

void compare_row(const PlaneView& slice, const Places& places, const float* mean,
                 const float* weight, float* out) {
  for (std::size_t i = 0; i < places.size; i += lanes) {
    const auto x = load<Floats>(places.x + i);
    const auto y = load<Floats>(places.y + i);
    const Run run(slice, x, y);
    const auto [values, inside] =
        run.is_whole
            ? Sampled{linear(slice.data + run.offset, slice.stride, run.across, run.down), splat(1)}
            : sample(slice, x, y);
    store(out + i, (values - load<Floats>(mean + i)) * inside * sqrt(load<Floats>(weight + i)));
  }
}

PatchFit fit_patch(const PlaneView& slice, const ExpectedView& expected, const Patch& patch) {
  Floats cost = {}, hxx = {}, hxy = {}, hyy = {}, bx = {}, by = {};
  for_patch(slice, expected, patch, [&](const PatchPixels& pixels) {
    const auto slope_x = load<Floats>(expected.slope_x + pixels.offset);
    const auto slope_y = load<Floats>(expected.slope_y + pixels.offset);
    const Floats weighted_x = pixels.weight * slope_x;
    const Floats weighted_y = pixels.weight * slope_y;
    cost += pixels.cost;
    hxx += weighted_x * slope_x;
    hxy += weighted_x * slope_y;
    hyy += weighted_y * slope_y;
    bx += weighted_x * pixels.residual;
    by += weighted_y * pixels.residual;
  });
  return {total(cost), total(hxx), total(hxy), total(hyy), total(bx), total(by)};
}

void add_patch_costs(const PlaneView& slice, const ExpectedView& expected, const Patch& patch,
                     float* costs) {
  for_patch(slice, expected, patch, [costs](const PatchPixels& pixels) {
    store(costs + pixels.index, load<Floats>(costs + pixels.index) + pixels.cost);
  });
}

void relax_nodes(const NodeRows& nodes, std::size_t size) {
  const std::ptrdiff_t stride = nodes.stride;
  for (std::size_t i = 0; i < size; i += lanes) {
    const auto at = [i](const float* row, std::ptrdiff_t step = 0) {
      return load<Floats>(row + i + step);
    };
    const Columns pulls = {at(nodes.across, -1), at(nodes.across), at(nodes.down, -stride),
                           at(nodes.down)};
    const auto pulled = [&](const float* flow) {
      return pulls.a * at(flow, -1) + pulls.b * at(flow, 1) + pulls.c * at(flow, -stride) +
             pulls.d * at(flow, stride);
    };
    const Floats pull = pulls.a + pulls.b + pulls.c + pulls.d + 1e-6F;
    const Floats xx = at(nodes.hxx) + pull;
    const Floats yy = at(nodes.hyy) + pull;
    const Floats xy = at(nodes.hxy) * 0.999F;  // Rounding must not make the matrix singular.
    const Floats x = at(nodes.bx) + pulled(nodes.u);
    const Floats y = at(nodes.by) + pulled(nodes.v);
    const Floats inverse = 1 / (xx * yy - xy * xy);
    // A full step would let a chequered pattern swing for ever.
    store(nodes.next_u + i, 0.15F * at(nodes.u) + 0.85F * inverse * (yy * x - xy * y));
    store(nodes.next_v + i, 0.15F * at(nodes.v) + 0.85F * inverse * (xx * y - xy * x));
  }
}

}  // namespace qishdr::detail::QISHDR_ISA
