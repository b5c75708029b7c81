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

/// The variance that a second interpolation takes away, beside what the first does.
constexpr float second_loss = 0.5F;

Floats dot(const Columns& a, const Columns& b) {
  return a.a * b.a + a.b * b.b + a.c * b.c + a.d * b.d;
}

/// A row is too short for the hardware to foresee the next, among so many planes.
void add_to(float* target, Floats value, std::ptrdiff_t stride) {
  __builtin_prefetch(target + stride, 1, 2);
  store(target, load<Floats>(target) + value);
}

/// Interpolates at a vector of places. Its pixels mostly lie side by side, or in two such runs.
class CubicReader {
 public:
  [[gnu::always_inline]] CubicReader(const Samples& samples, std::int32_t stride, float sharpness)
      : across(cubic_weights(samples.across, sharpness)),
        down(cubic_weights(samples.down, sharpness)),
        samples_(samples),
        stride_(stride),
        first_(samples.offsets[0]),
        last_(samples.offsets[lanes - 1] - std::int32_t{lanes - 1}) {
    const Ints starts = load<Ints>(samples.offsets) - lane_numbers();
    is_first_ = starts == first_;
    is_in_runs_ = all_lanes(is_first_ | (starts == last_));
  }

  [[gnu::always_inline]] Floats operator()(const float* plane) const {
    if (samples_.adjacent) return run(plane + first_);
    if (is_in_runs_) return is_first_ ? run(plane + first_) : run(plane + last_);
    const auto line = [&](int y) {
      return dot(across, load_rows(plane + y * stride_ - 1, samples_.offsets));
    };
    return dot(down, {line(-1), line(0), line(1), line(2)});
  }

  Columns across;
  Columns down;

 private:
  [[gnu::always_inline]] Floats run(const float* start) const {
    const auto line = [&](int y) {
      const float* at = start + y * stride_;
      return dot(across, {load<Floats>(at - 1), load<Floats>(at), load<Floats>(at + 1),
                          load<Floats>(at + 2)});
    };
    __builtin_prefetch(start + 3 * stride_);
    return dot(down, {line(-1), line(0), line(1), line(2)});
  }

  Ints is_first_;
  const Samples& samples_;
  std::ptrdiff_t stride_;
  std::int32_t first_;
  std::int32_t last_;
  bool is_in_runs_;
};

/// A copy of the row is known not to change as the sums are stored.
template <bool Cubic>
void warp(const WarpRow row) {
  const std::int32_t stride = row.geometry.stride;
  for (std::size_t i = 0; i < row.places.size; i += lanes) {
    if (all_lanes(load<Floats>(row.weights + i) == 0)) continue;
    const Samples samples =
        samples_at(row.geometry, load<Floats>(row.places.x + i), load<Floats>(row.places.y + i));
    const Floats weight = load<Floats>(row.weights + i) * samples.inside;
    const bool is_on_pixels = samples.adjacent && all_lanes(samples.across + samples.down == 0);
    const CubicReader cubic(samples, stride, row.sharpness);
    const Floats kept = dot(cubic.across, cubic.across) * dot(cubic.down, cubic.down);
    const Floats variance = weight * weight * kept;
    for (std::size_t n = 0; n < row.count_count; ++n) {
      const WarpedCount count = row.counts[n];
      add_to(count.count + i, count.frames * weight, stride);
      if constexpr (Cubic) add_to(count.noise + i, count.frames * variance, stride);
    }
    for (std::size_t n = 0; n < row.plane_count; ++n) {
      const WarpedPlane plane = row.planes[n];
      Floats value;
      if (plane.reading == Reading::noise) [[unlikely]] {
        // Noise that was interpolated before is smoother, so it loses less.
        value = weight * (1 - second_loss * (1 - kept)) * linear(plane.source, stride, samples);
      } else if (is_on_pixels) [[unlikely]] {
        value = load<Floats>(plane.source + samples.offsets[0]);
      } else if (plane.reading == Reading::nearest) [[unlikely]] {
        value = gather<Floats>(plane.source, samples.offsets);
      } else {
        value = Cubic ? cubic(plane.source) : linear(plane.source, stride, samples);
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
