// In a still scene, the squares by which K sums miss their shares of the total add up to K - 1
// variances. Their excess over that is measured for bins of 1 to 16 pixels a side, since faint
// things show only in large bins. Each is then pooled over areas from one bin to the whole image.
#include "motion/survey/change.hpp"

#include <algorithm>
#include <array>

#include "motion/merge/difference.hpp"
#include "runtime/parallel.hpp"

namespace qishdr::detail {
namespace {

constexpr std::size_t bin_sizes = 5;
static_assert(tile_side == 1U << (bin_sizes - 1));
/// Noise passes this in about one of 50 million tests.
constexpr float plain_deviations = 5.5F;
/// No lamp is steadier, and a change of this share of the light does no harm.
constexpr float steady_light = 0.005F;
/// The squared step from one bin of 2 x 2 to the next, in variances, that makes a tile telling.
constexpr float telling_step = 30;

/// One span's frames of each exposure, and their sum over exposures and colours.
struct SpanTotal {
  std::vector<float> frames;
  Plane total;
};

/// The sums of 2 x 2 pixels. The plane's margin must hold zeros, as that of the result does.
Plane binned(const Plane& plane) {
  Plane small = Plane::unset(half(plane.height()), half(plane.width()));
  for_rows(small, [&](std::size_t begin, std::size_t end) {
    for (std::size_t y = begin; y < end; ++y) {
      const float* __restrict above = plane[2 * y];
      const float* __restrict below = plane[2 * y + 1];
      float* __restrict to = small[y];
      const std::size_t width = small.width();
      for (std::size_t x = 0; x < width; ++x)
        to[x] = above[2 * x] + above[2 * x + 1] + below[2 * x] + below[2 * x + 1];
    }
  });
  return small;
}

/// The most that chance gives to the total excess of that many bins.
float chance_total(std::size_t bins, std::size_t spans) {
  return float(bins) * chance_excess(float(bins * (spans - 1)), plain_deviations);
}

/// The comparison within one row of tiles.
class TileRow {
 public:
  TileRow(const Footage& footage, std::span<const SpanTotal> spans, const Bundle& all,
          std::size_t row)
      : spans_(spans.size()), top_(row * tile_side) {
    const Plane& whole = spans[0].total;
    const Plane zeros(std::min(tile_side, whole.height() - top_), whole.width());
    light_[0] = variance_[0] = zeros;
    std::vector<Plane> means(all.frames.size());
    const std::size_t colours = all.sums.size() / means.size();
    for (std::size_t m = 0; m < means.size(); ++m) {
      const float frames = all.frames[m];
      if (frames == 0) continue;
      float left = 0;
      for (const SpanTotal& span : spans) left += span.frames[m] * (1 - span.frames[m] / frames);
      // The variance of bits is underrated at their own mean.
      if (footage.responses.lookup().tops[m] == 1) left *= frames / std::max(frames - 1, 1.0F);
      for (std::size_t c = 0; c < colours; ++c) {
        Plane mean = Plane::unset(zeros.height(), zeros.width());
        for_pixels([share = 1 / frames](float& to, float sum) { to = share * sum; }, mean,
                   own_rows(all.sums[m * colours + c]));
        means[m] += mean;
        variance_[0].add(variances_of(std::move(mean), footage, m, c), left);
      }
      light_[0].add(means[m], frames);
    }
    for (std::size_t size = 1; size < bin_sizes; ++size) {
      light_[size] = binned(light_[size - 1]);
      variance_[size] = binned(variance_[size - 1]);
    }
    for (std::size_t size = 0; size < bin_sizes; ++size)
      squares_[size] = Plane(light_[size].height(), light_[size].width());
    Plane expected;
    for (std::size_t n = 0; n < spans.size(); ++n) {
      if (n == 0 || spans[n].frames != spans[n - 1].frames) {
        expected = zeros;
        for (std::size_t m = 0; m < means.size(); ++m) {
          if (spans[n].frames[m] > 0) expected.add(means[m], spans[n].frames[m]);
        }
      }
      add_squares(spans[n].total, expected);
    }
  }

  /// Writes each tile's total excess for one size of bins, and marks those in which it is plain.
  void judge(std::size_t size, float* totals, float* changed) const {
    const float doubt = steady_light * steady_light / static_cast<float>(spans_);
    Plane excess = squares_[size];
    // Counts are whole, so a few that happen to come together must not look like a change.
    for_pixels(
        [doubt](float& to, float variance, float light) {
          to = (to - variance) / (variance + 2 + doubt * light * light);
        },
        excess, variance_[size], light_[size]);
    for (std::size_t pooled = size;; excess = binned(excess), ++pooled) {
      const float most = chance_total(std::size_t{1} << 2 * (pooled - size), spans_);
      for (std::size_t y = 0; y < excess.height() && pooled > 0; ++y) {
        for (std::size_t x = 0; x < excess.width(); ++x) {
          if (excess[y][x] > most) changed[(x << pooled) / tile_side] = 1;
        }
      }
      if (pooled + 1 == bin_sizes) break;
    }
    std::copy_n(excess[0], excess.width(), totals);
  }

  void find_telling(float* telling) const {
    const Plane& light = light_[1];
    for (std::size_t tile = 0; tile < light.width() / (tile_side / 2); ++tile) {
      std::array<float, 2> steps = {};
      for (std::size_t y = 1; y < light.height(); ++y) {
        for (std::size_t x = tile * tile_side / 2 + 1; x < (tile + 1) * tile_side / 2; ++x) {
          const float across = light[y][x] - light[y][x - 1];
          const float down = light[y][x] - light[y - 1][x];
          steps = {steps[0] + across * across, steps[1] + down * down};
        }
      }
      telling[tile] =
          std::min(steps[0], steps[1]) > 2 * telling_step * (variance_.back()[0][tile] + 1);
    }
  }

 private:
  [[nodiscard]] Shifted own_rows(const Plane& whole) const {
    return {whole, static_cast<std::ptrdiff_t>(top_) * whole.stride()};
  }

  [[nodiscard]] Plane variances_of(Plane mean, const Footage& footage, std::size_t m,
                                   std::size_t colour) const {
    const std::vector<Plane>& dark = footage.reader.dark_noise();
    if (dark.empty()) return footage.responses.variances(std::move(mean), m);
    // The dark counts that were taken out have left their noise.
    Plane found = footage.responses.variances(mean, m);
    const float per_count = footage.responses.lookup().tops[m] == 1 ? 1 : 0;
    for_pixels([per_count](float& to, float own,
                           float noise) { to += positive(noise) * positive(1 - per_count * own); },
               found, mean, own_rows(dark[m * footage.reader.colours().count() + colour]));
    return found;
  }

  void add_squares(const Plane& total, const Plane& expected) {
    Plane miss = Plane::unset(expected.height(), expected.width());
    for_pixels([](float& to, float found, float usual) { to = found - usual; }, miss,
               own_rows(total), expected);
    for (std::size_t size = 0; size < bin_sizes; ++size) {
      if (size > 0) miss = binned(miss);
      for_pixels([](float& to, float value) { to += value * value; }, squares_[size], miss);
    }
  }

  std::size_t spans_;
  std::size_t top_;
  /// For each size of bins: the sum of all the spans, and the squares that are expected and found.
  std::array<Plane, bin_sizes> light_;
  std::array<Plane, bin_sizes> variance_;
  std::array<Plane, bin_sizes> squares_;
};

/// Marks the tiles round which the totals are plainly high together.
void judge_areas(const Plane& totals, std::size_t bins, std::size_t spans, Plane& changed) {
  const auto mark = [&](const Plane& means, std::size_t tiles) {
    const float most = chance_total(bins * tiles, spans) / static_cast<float>(tiles);
    for_pixels([most](float& to, float mean) { to = mean > most ? 1 : to; }, changed, means);
  };
  // A tile that has changed by itself says nothing of its neighbours.
  Plane rest = totals;
  for_pixels([](float& total, float is_changed) { total *= 1 - is_changed; }, rest, changed);
  mark(box_mean<1>(rest), 9);
  for_pixels([](float& total, float is_changed) { total *= 1 - is_changed; }, rest, changed);
  rest.fill(mean_of(rest));
  mark(rest, rest.height() * rest.width());
}

void add_frames(std::span<const SpanTotal> spans, Bundle& all) {
  all.frames.assign(spans[0].frames.size(), 0);
  for (const SpanTotal& span : spans)
    std::ranges::transform(all.frames, span.frames, all.frames.begin(), std::plus());
}

std::vector<SpanTotal> read_spans(BundleReader& reader, std::span<const FrameRange> spans,
                                  Bundle& all, int threads) {
  std::vector<SpanTotal> totals(spans.size());
  std::array<Bundle, 2> bundles;
  for (std::size_t first = 0, count = 0; first < spans.size(); first += count) {
    count = first + 1 < spans.size() && spans[first].end == spans[first + 1].first ? 2 : 1;
    reader.read(spans.subspan(first, count), bundles, threads);
    all.sums.resize(bundles[0].sums.size());
    all.dark_noise = bundles[0].dark_noise;
    parallel_for(count + all.sums.size(), threads, [&](std::size_t task) {
      if (task < count) {
        totals[first + task] = {bundles[task].frames, total_of(bundles[task])};
        return;
      }
      const std::size_t i = task - count;
      for (const Bundle& bundle : std::span(bundles).first(count)) {
        if (bundle.frames[i / reader.colours().count()] > 0) all.sums[i] += bundle.sums[i];
      }
    });
  }
  add_frames(totals, all);
  return totals;
}

Change compare(const Footage& footage, std::span<const SpanTotal> spans, Bundle all, int threads) {
  const Colours& colours = footage.reader.colours();
  const Plane zeros((colours.height() - 1) / tile_side + 1, (colours.width() - 1) / tile_side + 1);
  Change found = {zeros, zeros, std::move(all)};
  std::array<Plane, bin_sizes> excess;
  excess.fill(zeros);
  parallel_for(zeros.height(), threads, [&](std::size_t row) {
    const TileRow tiles(footage, spans, found.all, row);
    for (std::size_t size = 0; size < bin_sizes; ++size)
      tiles.judge(size, excess[size][row], found.changed[row]);
    tiles.find_telling(found.telling[row]);
  });
  for (std::size_t size = 0; size < bin_sizes; ++size) {
    judge_areas(excess[size], std::size_t{1} << 2 * (bin_sizes - 1 - size), spans.size(),
                found.changed);
  }
  return found;
}

}  // namespace

Change find_change(Footage& footage, std::span<const FrameRange> spans, int threads) {
  Bundle all;
  const std::vector<SpanTotal> totals = read_spans(footage.reader, spans, all, threads);
  return compare(footage, totals, std::move(all), threads);
}

std::optional<Merge> sum_if_alike(const Footage& footage, std::span<const Merge* const> merges,
                                  int threads) {
  if (merges.size() == 1) return *merges[0];
  std::vector<SpanTotal> totals(merges.size());
  Bundle all = {{}, std::vector<Plane>(merges[0]->sums.size()), footage.reader.dark_noise()};
  parallel_for(merges.size() + all.sums.size(), threads, [&](std::size_t n) {
    if (n >= merges.size()) {
      const std::size_t i = n - merges.size();
      for (const Merge* merge : merges) all.sums[i] += merge->sums[i];
      return;
    }
    for (const Plane& counts : merges[n]->counts) totals[n].frames.push_back(counts[0][0]);
    for (const Plane& sums : merges[n]->sums) totals[n].total += sums;
  });
  add_frames(totals, all);
  const Change change = compare(footage, totals, std::move(all), threads);
  if (!change.changed.is_zero()) return std::nullopt;
  return footage.plain_merge(change.all, threads);
}

}  // namespace qishdr::detail
