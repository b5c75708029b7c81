// Adds frames to a merge, each pixel from where the flow says that it was.
#include "kernels/isa.hpp"
#include "kernels/motion/sample.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

/// Keys' cubic. A sharpness of -0.5 is exact for parabolas. More makes up for the blur that is left
/// within a bundle of frames, and for the flow's own noise.
Columns cubic_weights(Floats place) {
  constexpr float sharpness = -0.8F;
  const Floats rest = 1 - place;
  const Floats lobe = sharpness * place * rest;
  const Floats before = lobe * rest;
  const Floats after = lobe * place;
  const Floats rise = place * place * (3 - 2 * place);
  return {before, 1 - rise - after, rise - before, after};
}

/// The variance that a second interpolation takes away, beside what the first does.
constexpr float second_loss = 0.5F;

Floats dot(const Columns& a, const Columns& b) {
  return a.a * b.a + a.b * b.b + a.c * b.c + a.d * b.d;
}

void add_to(float* target, Floats value) { store(target, load<Floats>(target) + value); }

template <bool Cubic>
void warp(const WarpRow& row) {
  const std::int32_t stride = row.geometry.stride;
  for (std::size_t i = 0; i < row.places.size; i += lanes) {
    if (all_lanes(load<Floats>(row.weights + i) == 0)) continue;
    const Samples samples =
        samples_at(row.geometry, load<Floats>(row.places.x + i), load<Floats>(row.places.y + i));
    const Floats weight = load<Floats>(row.weights + i) * samples.inside;
    const bool is_on_pixels = samples.adjacent && all_lanes(samples.across + samples.down == 0);
    const Columns across = cubic_weights(samples.across);
    const Columns down = cubic_weights(samples.down);
    const Floats kept = dot(across, across) * dot(down, down);
    for (std::size_t n = 0; n < row.plane_count; ++n) {
      const WarpedPlane& plane = row.planes[n];
      const auto line = [&](int y) {
        return dot(across, four_pixels(plane.source + y * stride - 1, samples));
      };
      if (plane.reading == Reading::noise) {
        // Noise that was interpolated before is smoother, so it loses less.
        const Floats share = weight * weight * (1 - second_loss * (1 - kept));
        add_to(plane.target + i, share * linear(plane.source, stride, samples));
        continue;
      }
      Floats value;
      if (is_on_pixels) {
        value = load<Floats>(plane.source + samples.offsets[0]);
      } else if (plane.reading == Reading::nearest) {
        value = gather<Floats>(plane.source, samples.offsets);
      } else {
        value = Cubic ? dot(down, {line(-1), line(0), line(1), line(2)})
                      : linear(plane.source, stride, samples);
      }
      add_to(plane.target + i, plane.factor * weight * value);
    }
    const Floats variance = weight * weight * kept;
    for (std::size_t n = 0; n < row.count_count; ++n) {
      const WarpedCount& count = row.counts[n];
      add_to(count.count + i, count.frames * weight);
      if constexpr (Cubic) add_to(count.noise + i, count.frames * variance);
    }
  }
}

}  // namespace

void warp_linear(const WarpRow& row) { warp<false>(row); }
void warp_cubic(const WarpRow& row) { warp<true>(row); }

void spread_nodes(const float* nodes, std::size_t spacing, float scale, float start, float step,
                  std::size_t size, float* out) {
  const Floats numbers = to_floats(lane_numbers());
  const float per_pixel = 1 / static_cast<float>(spacing);
  const int shift = __builtin_ctzl(spacing);
  for (std::size_t i = 0; i < size; i += lanes) {
    const float* node = nodes + (i >> shift);
    const Floats place = (numbers + (static_cast<float>(i & (spacing - 1)) + 0.5F)) * per_pixel;
    // A vector can reach past the second node, but not past the third.
    const Floats value = node[0] + min(place, splat(1)) * (node[1] - node[0]) +
                         max(place - 1, Floats{}) * (node[2] - node[1]);
    store(out + i, scale * value + (start + step * (numbers + static_cast<float>(i))));
  }
}

}  // namespace qishdr::detail::QISHDR_ISA
