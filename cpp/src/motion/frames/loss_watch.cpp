// Each lost frame moves the cycle on by one against the stored frames. Viterbi's algorithm finds
// the likeliest offset at each frame, if the root of a frame's total is normal with a mean and a
// spread for each exposure. Those come first from the ranks of the totals, which no loss changes,
// and then from the offsets found. No model of the sensor is needed.
#include "motion/frames/loss_watch.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "sum/frame_sum.hpp"
#include "sum/frame_totals.hpp"

namespace qishdr::detail {
namespace {

/// The most that one frame can cost, as minus a log-likelihood. A loss costs more, so a single odd
/// frame never makes one.
constexpr double most_cost = 12;
/// Half the spread of the root of a Poisson count. It matters for frames that are all full or
/// empty.
constexpr double least_spread = 0.25;
/// In a longer cycle, the search can count only so many lost frames in all.
constexpr std::size_t most_offsets = 128;
/// Within a longer cycle, the light changes as much as between cycles.
constexpr std::size_t short_cycle = 16;
constexpr float unseen_total = std::numeric_limits<float>::quiet_NaN();

struct Level {
  double mean = 0;
  double spread = 0;
  double frames = 0;
  /// The most that a frame can cost as this exposure.
  double cap = most_cost;
};

/// As if the light were steady: each root beside the highest within a cycle of it.
std::vector<double> evened(const std::vector<double>& roots, std::size_t period) {
  std::vector<double> found = roots;
  const double top = std::ranges::max(roots);
  for (std::size_t n = 0; n < roots.size() && period <= short_cycle; ++n) {
    const FrameRange near = FrameRange{n, n + 1}.widened(period, roots.size());
    const double highest = std::ranges::max(std::span(roots).subspan(near.first, near.size()));
    // Where there is only noise, it must not grow to look like exposures.
    found[n] *= (std::abs(top) + 3) / (std::abs(highest) + 3);
  }
  return found;
}

/// The roots with their dips filled: each is raised to the level that its place in the cycle has
/// shortly before it and shortly after. That undoes fast flicker, and leaves a step where it is.
std::vector<double> without_dips(std::span<const std::size_t> taken, std::vector<double> roots,
                                 std::size_t period) {
  constexpr std::size_t reach = 6;
  std::vector<std::vector<std::size_t>> frames_at(period);
  for (std::size_t n = 0; n < taken.size(); ++n) frames_at[taken[n] % period].push_back(n);
  for (const std::vector<std::size_t>& frames : frames_at) {
    for (const double sign : {1.0, -1.0}) {
      std::vector<double> own(frames.size());
      std::ranges::transform(frames, own.begin(), [&](std::size_t n) { return sign * roots[n]; });
      for (std::size_t i = 0; i < own.size(); ++i) {
        const FrameRange near = FrameRange{i, i + 1}.widened(reach, own.size());
        roots[frames[i]] = sign * std::ranges::max(std::span(own).subspan(near.first, near.size()));
      }
    }
  }
  return roots;
}

double power_of(const std::vector<double>& values) {
  return std::inner_product(values.begin(), values.end(), values.begin(), 0.0);
}

/// The row that has the most light in the first few frames.
std::size_t brightest_row(const FramesView& frames, Shape shape) {
  const Shape row = {1, shape.width, shape.channels};
  const std::vector<std::uint8_t> all(row.size(), 1);
  std::vector<double> light(shape.height);
  for (std::size_t n = 0; n <= std::min<std::size_t>(frames.frames / 32, 3); ++n) {
    FramesView rows = slice(frames, n, shape.height);
    rows.frame_stride = frames.row_stride;
    std::ranges::transform(light, frame_totals(rows, row, all, 1), light.begin(), std::plus());
  }
  return static_cast<std::size_t>(std::ranges::max_element(light) - light.begin());
}

/// Whether every frame is at least as bright as all those of shorter exposures, as it usually is.
bool are_in_step(const ExposureCycle& cycle, std::span<const std::size_t> taken,
                 std::span<const double> roots) {
  const std::vector<Exposure>& exposures = cycle.exposures();
  constexpr double far = std::numeric_limits<double>::max();
  std::vector<std::pair<double, double>> ranges(exposures.size(), {far, -far});
  for (std::size_t n = 0; n < taken.size(); ++n) {
    auto& [low, high] = ranges[cycle.exposure_of(taken[n])];
    low = std::min(low, roots[n]);
    high = std::max(high, roots[n]);
  }
  for (std::size_t a = 0; a < ranges.size(); ++a) {
    for (std::size_t b = 0; b < ranges.size(); ++b) {
      if (exposures[a].seconds < exposures[b].seconds && ranges[a].second > ranges[b].first)
        return false;
    }
  }
  return true;
}

class LossSearch {
 public:
  /// `taken` numbers the frames as the camera took them, if it lost no others.
  LossSearch(const ExposureCycle& cycle, std::vector<std::size_t> taken, std::vector<double> roots)
      : cycle_(cycle),
        taken_(std::move(taken)),
        raw_(std::move(roots)),
        roots_(evened(raw_, cycle.period())),
        offsets_(roots_.size()),
        price_(std::log(static_cast<double>(roots_.size())) + 11) {}

  /// Each frame's offset; or none. With `may_start_late`, a loss may lie before the first frame.
  std::vector<std::size_t> run(bool may_start_late) {
    if (!rank_levels()) return {};
    for (int round = 0; round < 4; ++round) {
      if (!follow()) return {};
      const std::size_t changes = edges().size() - 2;
      if (changes == 0 && !(may_start_late && offsets_[0] > 0)) return {};
      measure_levels([this](std::size_t n) { return exposure(n); });
      set_caps();
      // A stream that has plainly lost several frames will have lost others, and close together.
      if (changes >= 3 && is_clean())
        price_ = std::log(double(roots_.size()) / double(changes)) + 1;
    }
    return are_losses() ? offsets_ : std::vector<std::size_t>();
  }

  /// After run(): whether, with those offsets, the light was nearly steady. Such a good fit is no
  /// chance.
  [[nodiscard]] bool is_clean() const {
    constexpr std::size_t fewest_frames = 48;
    const double apart = std::ranges::max(levels_, {}, &Level::mean).mean -
                         std::ranges::min(levels_, {}, &Level::mean).mean;
    const auto is_even = [&](const Level& level) { return 4 * level.spread < apart; };
    return roots_.size() >= fewest_frames && std::ranges::all_of(levels_, is_even) &&
           power_of(roots_) < 1.1 * power_of(raw_);
  }

 private:
  [[nodiscard]] std::size_t exposure(std::size_t n) const {
    return cycle_.exposure_of(taken_[n] + offsets_[n]);
  }

  template <class ExposureOf>
  void measure_levels(const ExposureOf& exposure_of) {
    levels_.assign(cycle_.exposures().size(), {});
    for (std::size_t n = 0; n < roots_.size(); ++n) {
      Level& level = levels_[exposure_of(n)];
      const double step = roots_[n] - level.mean;
      level.mean += step / ++level.frames;
      level.spread += step * (roots_[n] - level.mean);
    }
    for (Level& level : levels_) {
      level.spread = std::max(std::sqrt(level.spread / (level.frames + 1e-9)), least_spread);
    }
  }

  /// Gives the dimmest frames to the shortest exposure, and so on. False if some have no frames.
  bool rank_levels() {
    std::vector<std::size_t> labels(roots_.size());
    for (std::size_t n = 0; n < labels.size(); ++n) labels[n] = exposure(n);
    std::ranges::sort(labels, {}, [this](std::size_t m) { return cycle_.exposures()[m].seconds; });
    std::vector<std::size_t> order(labels.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [this](std::size_t n) { return roots_[n]; });
    std::vector<std::size_t> ranked(labels.size());
    for (std::size_t rank = 0; rank < order.size(); ++rank) ranked[order[rank]] = labels[rank];
    measure_levels([&](std::size_t n) { return ranked[n]; });
    // Under a lamp that goes out, the dimmest are all alike, which says nothing of any exposure.
    const double widest = std::ranges::max(levels_, {}, &Level::spread).spread;
    for (Level& level : levels_) level.spread = widest;
    return std::ranges::min(levels_, {}, &Level::frames).frames > 0;
  }

  /// What frame n costs as each exposure, beyond its cost as the likeliest.
  void weigh(std::size_t n, std::span<double> costs) const {
    const auto [low, high] = std::ranges::minmax(levels_, {}, &Level::mean);
    const double root = std::clamp(roots_[n], low.mean, high.mean);
    for (std::size_t m = 0; m < costs.size(); ++m) {
      const double deviations = (root - levels_[m].mean) / levels_[m].spread;
      costs[m] = 0.5 * deviations * deviations + std::log(levels_[m].spread / least_spread);
    }
    const double least = std::ranges::min(costs);
    for (std::size_t m = 0; m < costs.size(); ++m)
      costs[m] = std::min(costs[m] - least, levels_[m].cap);
  }

  /// Where many frames of an exposure look like another's, as under flicker, one more says little.
  void set_caps() {
    std::vector<double> costs(levels_.size());
    std::vector<double> odd(levels_.size());
    for (std::size_t n = 0; n < roots_.size(); ++n) {
      weigh(n, costs);
      odd[exposure(n)] += costs[exposure(n)] > 0 ? 1 : 0;
    }
    for (std::size_t m = 0; m < odd.size(); ++m) {
      levels_[m].cap = std::min(-std::log((odd[m] + 1e-9) / (levels_[m].frames + 1e-9)), most_cost);
    }
  }

  /// Sets the likeliest offsets. False if no loss could pay.
  bool follow() {
    const std::size_t frames = roots_.size();
    std::vector<double> costs(levels_.size());
    double as_stated = 0;
    for (std::size_t n = 0; n < frames; ++n) {
      weigh(n, costs);
      as_stated += costs[cycle_.exposure_of(taken_[n])];
    }
    if (as_stated < price_) return false;

    struct Way {
      double cost;
      std::size_t offset, since;
    };
    std::vector<Way> ways(std::min(cycle_.period(), most_offsets));
    for (std::size_t i = 0; i < ways.size(); ++i) ways[i] = {i > 0 ? price_ : 0, i, 0};
    std::vector<Way> best(frames);
    for (std::size_t n = 0; n < frames; ++n) {
      weigh(n, costs);
      for (Way& way : ways) {
        if (n > 0 && best[n - 1].cost + price_ < way.cost) {
          way = {best[n - 1].cost + price_, way.offset, n};
        }
        way.cost += costs[cycle_.exposure_of(taken_[n] + way.offset)];
      }
      best[n] = std::ranges::min(ways, {}, &Way::cost);
    }
    for (std::size_t end = frames; end > 0; end = best[end - 1].since) {
      std::fill(&offsets_[best[end - 1].since], offsets_.data() + end, best[end - 1].offset);
    }
    return true;
  }

  /// How plainly these frames show their exposures, as 1 for the usual; and the error of that.
  [[nodiscard]] std::pair<double, double> contrast(const std::vector<double>& roots,
                                                   FrameRange range) const {
    const auto [first, end] = range;
    const auto frames = static_cast<double>(end - first);
    double x = 0, y = 0, xx = 0, xy = 0, yy = 0;
    for (std::size_t n = first; n < end; ++n) {
      const double level = levels_[exposure(n)].mean;
      x += level;
      y += roots[n];
      xx += level * level;
      xy += level * roots[n];
      yy += roots[n] * roots[n];
    }
    xx -= x * x / frames;
    xy -= x * y / frames;
    if (frames < 3 || xx < least_spread) return {0, 0};
    const double left = std::max(yy - y * y / frames - xy * xy / xx, 0.0);
    return {xy / xx, std::sqrt(left / (frames - 2) / xx)};
  }

  /// The first frame, each at which the offset changes, and the end.
  [[nodiscard]] std::vector<std::size_t> edges() const {
    std::vector<std::size_t> found = {0};
    for (std::size_t n = 1; n <= offsets_.size(); ++n) {
      if (n == offsets_.size() || offsets_[n] != offsets_[n - 1]) found.push_back(n);
    }
    return found;
  }

  /// Flicker that beats with the cycle also makes the exposures seem to change places, but only a
  /// loss leaves their contrast as it was.
  [[nodiscard]] bool are_losses() const {
    const std::vector<std::size_t> edges = this->edges();
    const std::size_t period = cycle_.period();
    const std::size_t reach = std::max<std::size_t>(2 * period, 48);
    std::size_t failures = 0;
    std::size_t judged = 0;
    for (std::size_t i = 1; i + 1 < edges.size(); ++i) {
      const std::size_t at = edges[i];
      FrameRange earlier = {at - std::min(reach, at - edges[i - 1]), at};
      const FrameRange later = {at, std::min(at + reach, edges[i + 1])};
      // Very few frames have no contrast to compare, and nor has a stream's first run.
      if (later.size() < 3 && i + 2 < edges.size() && is_clean()) continue;
      const bool is_first_run = i == 1 && at < period && offsets_[0] == 0;
      if ((is_first_run || earlier.size() < 3) && is_clean()) earlier = later;
      ++judged;
      const bool is_faint =
          std::min(contrast(roots_, earlier), contrast(roots_, later)).first < 0.6;
      const auto before = contrast(raw_, earlier);
      const auto after = contrast(raw_, later);
      const auto [low, high] = std::minmax(before.first, after.first);
      const double error = 1.4 * std::min(before.second, after.second);
      // Counting an offset back is the same as losing nearly a whole cycle, which is far rarer.
      const std::size_t count = (offsets_[at] + period - offsets_[at - 1]) % period;
      const bool is_back = count > std::max<std::size_t>(period / 2, 3);
      failures += is_back || is_faint || low + 2 * error < 0.7 * high ? 1 : 0;
    }
    return judged > 0 ? 4 * failures <= judged : is_clean();
  }

  const ExposureCycle& cycle_;
  std::vector<std::size_t> taken_;
  /// Of the totals, as they are and evened.
  std::vector<double> raw_;
  std::vector<double> roots_;
  std::vector<std::size_t> offsets_;
  /// What a loss costs. Chance pays it in about one stream in 50,000.
  double price_;
  std::vector<Level> levels_;
};

}  // namespace

LossWatch::LossWatch(ExposureCycle cycle, std::vector<std::size_t> lost, std::size_t first)
    : cycle_(std::move(cycle)), lost_(std::move(lost)), first_(first), may_start_late_(first > 0) {}

std::optional<LossWatch> LossWatch::of(const motion::Burst& burst) {
  const std::span<const std::uint8_t> labels = burst.exposure_of;
  const auto is_unknown = [&](std::uint8_t m) { return m >= burst.exposures.size(); };
  if (std::ranges::any_of(labels, is_unknown)) return std::nullopt;
  for (std::size_t period = 2; 2 * period <= labels.size(); ++period) {
    if (!std::equal(labels.begin() + std::ptrdiff_t(period), labels.end(), labels.begin()))
      continue;
    std::vector<double> seconds(period);
    for (std::size_t n = 0; n < period; ++n) seconds[n] = burst.exposures[labels[n]].seconds;
    return LossWatch(ExposureCycle({seconds}), {}, 0);
  }
  return std::nullopt;
}

void LossWatch::see(std::span<const double> totals, std::size_t first, std::size_t step) {
  for (std::size_t n = 0, frame = first; n < totals.size(); ++n, frame += step) {
    if (frame < first_ || !std::isfinite(static_cast<float>(totals[n]))) continue;
    if (frame - first_ >= totals_.size()) totals_.resize(frame - first_ + 1, unseen_total);
    totals_[frame - first_] = static_cast<float>(totals[n]);
  }
}

void LossWatch::see(FramesView frames, Shape shape, std::size_t first, std::size_t step,
                    int threads) {
  const auto is_seen = [this](std::size_t frame) {
    return frame < first_ ||
           (frame - first_ < totals_.size() && !std::isnan(totals_[frame - first_]));
  };
  std::size_t seen = 0;
  while (seen < frames.frames && is_seen(first + seen * step)) ++seen;
  if (seen == frames.frames || cycle_.exposures().size() < 2) return;
  // A few thousand pixels tell the exposures apart even in dim light.
  constexpr std::size_t pixels = 2048;
  RowSample rows =
      RowSample::of(0, shape.height, std::min(shape.size() / pixels, shape.height / 4));
  frames.analogue.reset();
  // Only a thin part of the view may be lit.
  if (!lit_row_) lit_row_ = brightest_row(frames, shape);
  rows.first = *lit_row_ % rows.step;
  rows.count = (shape.height - rows.first - 1) / rows.step + 1;
  const std::vector<std::uint8_t> all(rows.shape(shape).size(), 1);
  const FramesView unseen_frames = slice(frames, seen, frames.frames - seen);
  see(frame_totals(rows(unseen_frames), rows.shape(shape), all, threads), first + seen * step,
      step);
}

std::vector<std::size_t> LossWatch::find() {
  std::vector<std::size_t> stored, taken;
  std::vector<double> roots;
  for (std::size_t i = 0; i < totals_.size(); ++i) {
    if (std::isnan(totals_[i])) continue;
    stored.push_back(first_ + i);
    const auto known = std::ranges::upper_bound(lost_, stored.back()) - lost_.begin();
    taken.push_back(stored.back() + static_cast<std::size_t>(known));
    roots.push_back(std::copysign(std::sqrt(std::abs(totals_[i])), totals_[i]));
  }
  if (stored.empty() || cycle_.exposures().size() < 2) return {};
  const std::size_t period = cycle_.period();
  std::vector<std::size_t> offsets;
  if (!are_in_step(cycle_, taken, roots)) {
    LossSearch plain(cycle_, taken, roots);
    offsets = plain.run(may_start_late_);
    // Filling also hides losses that are close together, so it is kept for deep flicker.
    if (period <= short_cycle && (offsets.empty() || !plain.is_clean())) {
      const std::vector<double> filled = without_dips(taken, roots, period);
      if (power_of(filled) > 1.6 * power_of(roots))
        offsets = LossSearch(cycle_, taken, filled).run(may_start_late_);
    }
  }
  may_start_late_ = false;
  std::vector<std::size_t> places;
  for (std::size_t n = 0; n < offsets.size(); ++n) {
    const std::size_t before = n > 0 ? offsets[n - 1] : 0;
    places.insert(places.end(), (offsets[n] + period - before) % period, stored[n]);
  }
  const std::size_t kept = std::min(std::max<std::size_t>(4 * period, 128), stored.size());
  const std::size_t start = stored[stored.size() - kept];
  totals_.erase(totals_.begin(), totals_.begin() + static_cast<std::ptrdiff_t>(start - first_));
  first_ = start;
  return places;
}

}  // namespace qishdr::detail
