#include "motion/merge/difference.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

/// Two merges at one resolution, summed over exposures and colours. At each pixel both are scaled
/// to the number of frames that sets the noise of their difference.
struct Pair {
  Plane inner;
  Plane outer;
  /// That of `outer` - `inner`, at the planes' own resolution.
  Plane variance;
  /// Those frames.
  Plane frames;
};

/// The scales that are compared: the planes' own pixels, and then halved again and again.
struct Scale {
  /// The share of a pixel's variance that is left.
  float noise;
  /// The pixels that make one independent value.
  float overlap;
  /// What a difference at this scale counts for. A few pixels are what a viewer or a denoiser sees.
  float weight;
};
constexpr std::array<Scale, 5> scales = {{{1, 0.5F, 4},
                                          {0.0977F, 1.45F, 2},
                                          {0.0201F, 1.7F, 1},
                                          {0.00476F, 1.8F, 0.4F},
                                          {0.00117F, 1.8F, 0.1F}}};

/// Interpolation, and the flow's own noise, change an image as much as a shift of this many of the
/// planes' pixels would. Frames that were hardly moved change less.
constexpr float most_shift_doubt = 0.3F;
constexpr float least_shift_doubt = 0.05F;
/// A difference of this share of the light does not pay for the loss of frames.
constexpr float light_doubt = 0.03F;

/// Adds one row of one of the merges' sums to a pair's rows.
void add_row(const Merge& inner, const Merge& outer, std::size_t i, std::size_t y, float* inner_row,
             float* outer_row) {
  const std::size_t m = i / inner.colours;
  vectorised([&] {
    for_row(
        inner.sums[i].width(),
        [](float& first, float& second, float inner_sum, float inner_count, float outer_sum,
           float outer_count) {
          const float inverse = 1 / (inner_count + outer_count + 1e-6F);
          first += inner_sum * outer_count * inverse;
          second += outer_sum * inner_count * inverse;
        },
        inner_row, outer_row, inner.sums[i][y], inner.counts[m][y], outer.sums[i][y],
        outer.counts[m][y]);
  });
}

/// Of one of the sums of two coarse merges.
Pair pair_of(const Merge& inner, const Merge& outer, std::size_t i, const Footage& footage) {
  const std::size_t m = i / inner.colours;
  const Plane& like = inner.counts[0];
  Pair pair = {unset_like(like), unset_like(like), {}, unset_like(like)};
  Plane mean = unset_like(like);
  for_pixels(
      [](float& first, float& second, float& both, float& frames, float inner_sum,
         float inner_count, float outer_sum, float outer_count) {
        const float inverse = 1 / (inner_count + outer_count + 1e-6F);
        first = inner_sum * outer_count * inverse;
        second = outer_sum * inner_count * inverse;
        both = (inner_sum + outer_sum) * inverse;
        frames = inner_count * outer_count * inverse;
      },
      pair.inner, pair.outer, mean, pair.frames, inner.sums[i], inner.counts[m], outer.sums[i],
      outer.counts[m]);
  pair.variance = footage.responses.variances(mean, m);
  footage.pattern.adjust(pair.variance, mean, m, i % inner.colours);
  for_pixels([](float& to, float frames) { to *= frames; }, pair.variance, pair.frames);
  if (inner.dark_noise.empty() || outer.dark_noise.empty()) return pair;
  // Dark counts that were taken out leave their noise where the flow took it. It is that of a few
  // hot pixels, so it is far from normal, and is given room.
  for_pixels(
      [](float& to, float inner_noise, float inner_count, float outer_noise, float outer_count) {
        const float share = inner_count / (inner_count + outer_count + 1e-6F);
        to += 3 * positive(inner_noise * (1 - share) * (1 - share) + outer_noise * share * share);
      },
      pair.variance, inner.dark_noise[i], inner.counts[m], outer.dark_noise[i], outer.counts[m]);
  return pair;
}

Pair pair_of(const Merge& inner, const Merge& outer, const Footage& footage, int threads) {
  std::vector<Pair> pairs(inner.sums.size());
  parallel_for(pairs.size(), threads,
               [&](std::size_t i) { pairs[i] = pair_of(inner, outer, i, footage); });
  for (const Pair& pair : std::span(pairs).subspan(1)) {
    for (const auto part : {&Pair::inner, &Pair::outer, &Pair::variance, &Pair::frames}) {
      (pairs[0].*part).add(pair.*part, 1);
    }
  }
  return std::move(pairs[0]);
}

/// How far two fine merges differ within each coarse pixel, as `squares` measures it. Only this
/// shows a texture that is too fine for the coarse images.
Plane fine_squares(const Merge& inner, const Merge& outer, const Pair& coarse, float ratio,
                   int threads) {
  // Moving a texture by a fraction of a pixel costs it up to a quarter of its finest contrast.
  constexpr float texture_doubt = 0.25F;
  // Pixels differ in gain by up to so much, and the inner merge has had less motion to even that
  // out.
  constexpr float gain_doubt = 0.12F;
  const std::size_t width = inner.sums[0].width() / 2;
  Plane found(coarse.inner.height(), coarse.inner.width());
  // Two merges meet the sensor's gains at different places.
  if (!inner.gains.empty()) return found;
  parallel_ranges(inner.sums[0].height() / 2, 16, threads, [&](std::size_t begin, std::size_t end) {
    Plane rows(4, 2 * width + 1);
    for (std::size_t y = begin; y < end; ++y) {
      rows.fill(0);
      for (std::size_t i = 0; i < inner.sums.size(); ++i) {
        add_row(inner, outer, i, 2 * y, rows[0], rows[2]);
        add_row(inner, outer, i, 2 * y + 1, rows[1], rows[3]);
      }
      vectorised([&] {
        const float* __restrict first = rows[0];
        const float* __restrict variance = coarse.variance[y];
        const float* __restrict light = coarse.outer[y];
        float* __restrict to = found[y];
        const std::ptrdiff_t down = rows.stride();
        for (std::size_t x = 0; x < width; ++x) {
          // The variance among four pixels, of `a` times the inner merge plus the outer.
          const auto spread = [&, at = first + 2 * x](float a) {
            const float p = a * at[0] + at[2 * down], q = a * at[1] + at[2 * down + 1];
            const float r = a * at[down] + at[3 * down], s = a * at[down + 1] + at[3 * down + 1];
            const float mean = 0.25F * (p + q + r + s);
            return ((p - mean) * (p - mean) + (q - mean) * (q - mean) + (r - mean) * (r - mean) +
                    (s - mean) * (s - mean)) /
                   3;
          };
          const float slack = texture_doubt * texture_doubt * spread(ratio) / 4 +
                              gain_doubt * gain_doubt * light[x] * light[x];
          // One odd pixel must not pass for a texture.
          to[x] =
              smaller(spread(-ratio) / (std::max(ratio, 1.0F) * (variance[x] + 0.1F) + slack), 6);
        }
      });
    }
  });
  return found;
}

/// The outer merge's light over the inner one's, in the median of some blocks of the image. It is 1
/// if the blocks disagree, for then it is the scene that has changed, and not the lamp.
float light_ratio(const Pair& pair) {
  constexpr std::size_t side = 5;
  std::array<double, side * side> inner = {};
  std::array<double, side * side> outer = {};
  const std::size_t width = pair.inner.width();
  for (std::size_t y = 0; y < pair.inner.height(); ++y) {
    for (std::size_t column = 0; column < side; ++column) {
      const std::size_t block = y * side / pair.inner.height() * side + column;
      const std::size_t first = column * width / side;
      const std::size_t size = (column + 1) * width / side - first;
      inner[block] += total(pair.inner[y] + first, size);
      outer[block] += total(pair.outer[y] + first, size);
    }
  }
  std::vector<double> logarithms;
  std::vector<double> variances;
  for (std::size_t block = 0; block < inner.size(); ++block) {
    // A coarse pixel is the mean of four, so this asks for 20 photons.
    if (inner[block] + outer[block] < 5) continue;
    logarithms.push_back(std::log((std::abs(outer[block]) + 0.1) / (std::abs(inner[block]) + 0.1)));
    variances.push_back(0.5 / (inner[block] + outer[block]));
  }
  if (logarithms.size() < 3) return 1;
  const double usual = median(logarithms);
  for (double& value : logarithms) value = (value - usual) * (value - usual);
  // The median of a normal value's square is 0.45 of its variance.
  const double scatter = median(logarithms) / 0.45 - median(variances);
  const double most = 0.12 + 0.2 * std::abs(usual);
  return scatter < most * most ? static_cast<float>(std::exp(std::clamp(usual, -4.0, 4.0))) : 1;
}

/// The squared difference at each pixel, over what may be expected of it.
Plane squares(const Pair& pair, float ratio, float shift_doubt, std::size_t level) {
  Plane light = unset_like(pair.inner);
  for_pixels([](float& to, float inner, float outer,
                float frames) { to = 0.5F * (inner + outer) / (frames + 1e-6F); },
             light, pair.inner, pair.outer, pair.frames);
  light.extend();
  const float shift = shift_doubt / static_cast<float>(1U << level);
  const float noise = scales[level].noise * std::max(ratio, 1.0F);
  const std::ptrdiff_t down = light.stride();
  Plane found = unset_like(light);
  for_pixels(
      [=](float& to, float inner, float outer, float variance, float frames, float centre,
          float left, float right, float above, float below) {
        const float bend = 0.5F * (left + right + above + below) - 2 * centre;
        const float slope =
            0.25F * ((right - left) * (right - left) + (below - above) * (below - above));
        const float slack =
            shift * shift * (slope + bend * bend) + light_doubt * light_doubt * centre * centre;
        const float change = outer - ratio * inner;
        // Counts are whole, so one stray count must not look like a difference.
        to = change * change / (noise * (variance + 0.3F * noise) + slack * frames * frames);
      },
      found, pair.inner, pair.outer, pair.variance, pair.frames, light, Shifted{light, -1},
      Shifted{light, 1}, Shifted{light, -down}, Shifted{light, down});
  return found;
}

/// What the squares have beyond noise, wherever a small square, a large one or the whole image
/// shows plainly that there is something.
Plane excess(Plane squares, const Scale& scale, Proof proof) {
  for_pixels([](float& value) { value -= 1; }, squares);
  const auto per_chance = [&](std::size_t pixels) {
    return 1 / chance_excess(static_cast<float>(pixels) / scale.overlap,
                             proof == Proof::plain ? 4.5F : 2.5F);
  };
  const float per_small = per_chance(5 * 5);
  const float per_large = per_chance(15 * 15);
  // A square that an edge cuts short holds fewer values, whose mean strays farther.
  constexpr float edge_power = 0.28F;
  Plane widely = window_mean<7>(squares, edge_power);
  // The mean of the whole image counts only if it was not raised by one part alone.
  const bool is_everywhere = share_below(widely, 0) < 0.05F;
  const float whole = is_everywhere && squares.height() * squares.width() >= 25
                          ? mean_of(squares) * per_chance(squares.height() * squares.width())
                          : 0;
  const auto belief = [](float surprise) {
    return 1 - positive(1 - positive(3 * surprise - 2.5F));
  };
  Plane found = window_mean<2>(squares, edge_power);
  for_pixels(
      [=](float& small, float& large) {
        small = belief(small * per_small);
        large = belief(larger(large * per_large, whole));
      },
      found, widely);
  if (found.is_zero() && widely.is_zero()) return found;
  for_pixels(
      [weight = scale.weight](float& to, float is_wide, float small, float large) {
        // Next to a strong difference, the large square is not the measure of this place.
        to = weight * larger(to * positive(small), is_wide * positive(smaller(large, 2 * small)));
      },
      found, widely, window_mean<2>(squares), window_mean<7>(squares));
  found.extend();
  return found;
}

/// A coarse pixel at an edge repeats fine ones, so it averages fewer.
void allow_for_edges(Plane& variance, const Plane& fine) {
  const auto boost = [](std::size_t n, std::size_t side) {
    return (n == 0 ? 1.3F : 1) * (n + 1 < half(side) ? 1 : side % 2 == 0 ? 1.3F : 2.5F);
  };
  std::vector<float> across(variance.width());
  for (std::size_t x = 0; x < across.size(); ++x) across[x] = boost(x, fine.width());
  for (std::size_t y = 0; y < variance.height(); ++y) {
    const float down = boost(y, fine.height());
    for_row(
        variance.width(), [down](float& to, float by) { to *= down * by; }, variance[y],
        across.data());
  }
}

/// With zeros beyond the edges, so that no more pixels are repeated.
Pair halved(const Pair& pair) {
  const auto small = [](const Plane& plane) {
    Plane bare = unset_like(plane);
    for_pixels([](float& to, float from) { to = from; }, bare, plane);
    return halved(bare);
  };
  return {small(pair.inner), small(pair.outer), small(pair.variance), small(pair.frames)};
}

}  // namespace

float chance_excess(float values, float deviations) {
  const float spread = 2 / (9 * std::max(values, 1.0F));
  // Wilson and Hilferty's cube, with room for a variance that is a little off.
  return 1.05F * std::pow(1 - spread + deviations * std::sqrt(spread), 3.0F) - 1;
}

Plane difference(BothSizes inner, BothSizes outer, const Footage& footage, Proof proof, float moved,
                 int threads) {
  const float shift = std::clamp(2 * moved, least_shift_doubt, most_shift_doubt);
  Pair pair = pair_of(inner.coarse, outer.coarse, footage, threads);
  allow_for_edges(pair.variance, inner.fine.counts[0]);
  const float ratio = footage.is_camera_still ? 1 : light_ratio(pair);
  // In fewer photons, a viewer looks at larger regions.
  const float boost = std::clamp(0.5F / (mean_of(pair.inner) + 1e-6F), 1.0F, 8.0F);
  std::array<Plane, scales.size()> found = {
      fine_squares(inner.fine, outer.fine, pair, ratio, threads)};
  parallel_for(2, threads, [&](std::size_t task) {
    if (task == 0) {
      found[1] = excess(squares(pair, ratio, shift, 1), scales[1], proof);
      return;
    }
    found[0] = excess(std::move(found[0]), scales[0], proof);
    Pair small;
    for (std::size_t level = 2; level < scales.size(); ++level) {
      small = halved(level == 2 ? pair : small);
      Scale scale = scales[level];
      scale.weight = std::min(scale.weight * boost, 1.0F);
      found[level] = excess(squares(small, ratio, shift, level), scale, proof);
    }
  });
  if (std::ranges::all_of(found, &Plane::is_zero)) return {};
  const auto raise = [](float& to, float from) { to = std::max(to, from); };
  for (std::size_t level = found.size() - 1; level > 1; --level) {
    Plane& finer = found[level - 1];
    for_pixels(raise, finer, doubled(found[level], finer.height(), finer.width()));
    finer.extend();
  }
  for_pixels(raise, found[1], found[0]);
  return std::move(found[1]);
}

Plane share_to_keep(Plane difference, float ratio, Proof proof) {
  // The rings farther out will err in the same way, so a gross difference gets less still.
  const float penalty = (proof == Proof::plain ? 1.3F : 3) * (1 + ratio);
  for_pixels([penalty](float& value) { value = 1 / (1 + penalty * value * (1 + 0.25F * value)); },
             difference);
  difference.extend();
  return difference;
}

}  // namespace qishdr::detail
