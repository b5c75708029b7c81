// Adds frames to a merge, each pixel from where the flow says that it was.
#include "kernels/isa.hpp"
#include "kernels/motion/sample.hpp"

namespace qishdr::detail::QISHDR_ISA {
namespace {

/// Keys' cubic.
Columns cubic_weights(Floats place, float sharpness) {
  const Floats rest = 1 - place;
  const Floats lobe = -sharpness * place * rest;
  const Floats before = lobe * rest;
  const Floats after = lobe * place;
  const Floats rise = place * place * (3 - 2 * place);
  return {before, 1 - rise - after, rise - before, after};
}

/// Noise that was interpolated before is smoother, so it loses only half as much.
Floats noise_share(Floats weight, Floats kept) { return weight * (0.5F + 0.5F * kept); }

Floats dot(const Columns& a, const Columns& b) {
  return a.a * b.a + a.b * b.b + a.c * b.c + a.d * b.d;
}

/// A row is too short for the hardware to foresee the next, among so many planes.
void add_to(float* target, Floats value, std::ptrdiff_t stride) {
  __builtin_prefetch(target + stride, 1, 2);
  store(target, load<Floats>(target) + value);
}

/// The weights of a vector of places in the pixels round them.
struct Taps {
  [[gnu::always_inline]] Taps(Floats x, Floats y, float sharpness)
      : across(cubic_weights(x, sharpness)), down(cubic_weights(y, sharpness)) {}

  /// The share of the variance that interpolation leaves.
  [[nodiscard]] Floats kept() const { return dot(across, across) * dot(down, down); }

  /// For pixels that lie side by side, from `start` on.
  [[gnu::always_inline]] Floats run(const float* start, std::ptrdiff_t stride) const {
    const auto line = [&](int y) {
      const float* at = start + y * stride;
      const Floats inner = across.b * load<Floats>(at) + across.c * load<Floats>(at + 1);
      return inner + across.a * load<Floats>(at - 1) + across.d * load<Floats>(at + 2);
    };
    __builtin_prefetch(start + 3 * stride);
    return dot(down, {line(-1), line(0), line(1), line(2)});
  }

  Columns across;
  Columns down;
};

/// Pixels that do not lie side by side mostly lie in two such runs.
[[gnu::always_inline]] inline Floats cubic(const float* plane, std::ptrdiff_t stride,
                                           const Samples& samples, const Taps& taps) {
  const std::int32_t first = samples.offsets[0];
  if (samples.adjacent) return taps.run(plane + first, stride);
  const std::int32_t last = samples.offsets[lanes - 1] - std::int32_t{lanes - 1};
  const Ints starts = load<Ints>(samples.offsets) - lane_numbers();
  if (all_lanes((starts == first) | (starts == last)))
    return starts == first ? taps.run(plane + first, stride) : taps.run(plane + last, stride);
  const auto line = [&](int y) {
    return dot(taps.across, load_rows(plane + y * stride - 1, samples.offsets));
  };
  return dot(taps.down, {line(-1), line(0), line(1), line(2)});
}

template <bool Cubic>
[[gnu::always_inline]] inline void add_counts(const WarpRow& row, std::size_t i, Floats weight,
                                              Floats kept) {
  const Floats variance = weight * weight * kept;
  for (std::size_t n = 0; n < row.count_count; ++n) {
    const WarpedCount count = row.counts[n];
    add_to(count.count + i, count.frames * weight, row.geometry.stride);
    if constexpr (Cubic) add_to(count.noise + i, count.frames * variance, row.geometry.stride);
  }
}

/// The vector from pixel i on, wherever its places are.
template <bool Cubic>
[[gnu::noinline]] void warp_anywhere(const WarpRow& row, std::size_t i) {
  const std::int32_t stride = row.geometry.stride;
  const Samples samples =
      samples_at(row.geometry, load<Floats>(row.places.x + i), load<Floats>(row.places.y + i));
  const Floats weight = load<Floats>(row.weights + i) * samples.inside;
  const Taps taps(samples.across, samples.down, row.sharpness);
  const Floats kept = taps.kept();
  add_counts<Cubic>(row, i, weight, kept);
  for (std::size_t n = 0; n < row.plane_count; ++n) {
    const WarpedPlane plane = row.planes[n];
    Floats value;
    if (plane.reading == Reading::noise) {
      value = noise_share(weight, kept) * linear(plane.source, stride, samples);
    } else if (plane.reading == Reading::nearest) {
      value = gather<Floats>(plane.source, samples.offsets);
    } else {
      value = Cubic ? cubic(plane.source, stride, samples, taps)
                    : linear(plane.source, stride, samples);
    }
    add_to(plane.target + i, plane.factor * weight * value, stride);
  }
}

/// A copy of the row is known not to change as the sums are stored.
template <bool Cubic>
void warp(const WarpRow& original) {
  const WarpRow row = original;
  const std::ptrdiff_t stride = row.geometry.stride;
  for (std::size_t i = 0; i < row.places.size; i += lanes) {
    const auto weight = load<Floats>(row.weights + i);
    if (all_lanes(weight == 0)) continue;
    const Run run(row.geometry, load<Floats>(row.places.x + i), load<Floats>(row.places.y + i));
    if (!run.is_whole) {
      warp_anywhere<Cubic>(original, i);
      continue;
    }
    const Taps taps(run.across, run.down, row.sharpness);
    const Floats kept = Cubic ? taps.kept() : Floats{};
    add_counts<Cubic>(row, i, weight, kept);
    for (std::size_t n = 0; n < row.plane_count; ++n) {
      const WarpedPlane& plane = row.planes[n];
      const float* start = plane.source + run.offset;
      Floats value;
      if (plane.reading == Reading::exact) [[likely]] {
        value = Cubic ? taps.run(start, stride) : linear(start, stride, run.across, run.down);
      } else if (plane.reading == Reading::nearest) {
        value = load<Floats>(start);
      } else {
        value = noise_share(weight, kept) * linear(start, stride, run.across, run.down);
      }
      add_to(plane.target + i, plane.factor * weight * value, stride);
    }
  }
}

}  // namespace

void warp_linear(const WarpRow& row) { warp<false>(row); }
void warp_cubic(const WarpRow& row) { warp<true>(row); }

void spread_nodes(const float* nodes, std::size_t spacing, float scale, float start, float step,
                  std::size_t size, float* out) {
  const float per_pixel = 1 / static_cast<float>(spacing);
  const int shift = __builtin_ctzl(spacing);
  Floats numbers = to_floats(lane_numbers());
  const Floats places[] = {(numbers + 0.5F) * per_pixel, (numbers + (lanes + 0.5F)) * per_pixel};
  // A vector can reach past the second node, but not past the third.
  const Floats near = scale * min(places[0], splat(1));
  const Floats far = scale * places[0] - near;
  for (std::size_t i = 0; i < size; i += lanes, numbers += lanes) {
    const float* node = nodes + (i >> shift);
    Floats value = start + step * numbers + scale * splat(node[0]);
    const bool is_second = lanes < 8 && (i & (spacing - 1)) != 0;
    value += (is_second ? scale * places[1] : near) * (splat(node[1]) - splat(node[0]));
    if (spacing < lanes) value += far * (splat(node[2]) - splat(node[1]));
    store(out + i, value);
  }
}

}  // namespace qishdr::detail::QISHDR_ISA
