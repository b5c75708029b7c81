#include "fuse/inspection.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "fuse/conflict.hpp"
#include "fuse/few_frames.hpp"
#include "fuse/ratio.hpp"

namespace qishdr::detail {
namespace {

/// Each sample costs a cache miss, so many are taken only when a few look suspicious.
constexpr std::size_t first_samples = 512;
constexpr std::size_t more_samples = 16384;
constexpr std::size_t ratio_samples = 2048;
/// Brackets that differ by less agree as well as a real sensor's do.
constexpr double tolerated_difference = 0.08;
/// With fewer frames, measure_ratio is biased.
constexpr std::uint64_t many_frames = 100;

/// Some pixels, with each bracket's own estimate of their rate and the fused one.
class InspectedPixels {
 public:
  InspectedPixels(const FusionTables& tables, std::span<const Rows> rows,
                  std::span<const std::size_t> places)
      : rates(places.size()) {
    std::vector<CountsSpan> spans;
    counts.reserve(rows.size());
    for (std::size_t m = 0; m < rows.size(); ++m) {
      std::vector<std::uint32_t>& own = counts.emplace_back(places.size());
      const std::uint32_t full = tables.estimate_lookups[m].full;
      std::ranges::transform(places, own.begin(),
                             [&](std::size_t at) { return std::min(rows[m].count(at), full); });
      spans.push_back({own.data(), true});
    }
    FuseLookup lookup = tables.lookup;
    if (lookup.dark_current > 0) lookup.direct = nullptr;
    lookup.dark_current = 0;
    kernels().fuse(lookup, spans.data(), places.size(), rates.data(), nullptr);
    for (std::size_t m = 0; m < rows.size(); ++m) {
      kernels().fuse(one_bracket(lookup, m), &spans[m], places.size(),
                     estimates.emplace_back(places.size()).data(), nullptr);
    }
  }

  std::vector<std::vector<std::uint32_t>> counts;
  std::vector<std::vector<float>> estimates;
  std::vector<float> rates;
};

/// The rate that a bracket gives for a full sum.
float top_of(const FusionTables& tables, std::size_t m) {
  return static_cast<float>(tables.estimates[m]->highest() / tables.brackets[m].seconds);
}

/// Two brackets' estimates, totalled over pixels with weights by what each says of their ratio.
struct Comparison {
  double longer = 0;
  double shorter = 0;
  double weights = 0;
  /// The total of the differences, each limited so that a few hot pixels cannot decide.
  double differences = 0;
  /// The share of the sample in which the shorter one is the brighter, less that in which it is the
  /// dimmer.
  double votes = 0;
  std::size_t pixels = 0;

  [[nodiscard]] bool has_enough() const { return pixels >= 16; }

  /// How many standard deviations their relative difference is beyond `tolerance`.
  [[nodiscard]] double significance(double tolerance) const {
    // Fewer votes could all come from stuck pixels.
    if (!has_enough() || std::copysign(1.0, differences) * votes < 0.01) return 0;
    return (std::abs(differences) - tolerance * weights) / std::sqrt(weights);
  }
};

/// Nearer to full than this rate, or with more photons in a dead time, an estimate is biased.
float sound_up_to(const FusionTables& tables, std::size_t m) {
  const Sensor& sensor = tables.key.sensor;
  const float top = 0.65F * top_of(tables, m);
  return depends_on_exposure(sensor) ? std::min(top, static_cast<float>(3 / sensor.dead_time))
                                     : top;
}

/// The comparisons of brackets m and n where m is far from full, and where it is filling.
std::array<Comparison, 2> compare(const FusionTables& tables, const InspectedPixels& sample,
                                  std::size_t m, std::size_t n) {
  const float highest = std::min(sound_up_to(tables, m), sound_up_to(tables, n));
  const float filling = 0.25F * highest;
  // So is one from few counts, and the more so where it takes several photons to make a count.
  const double photons = std::ceil(tables.key.sensor.threshold);
  const double least_snr = photons > 1 ? 2.5 * photons : 1.5;
  std::array<Comparison, 2> found = {};
  for (std::size_t i = 0; i < sample.rates.size(); ++i) {
    const float rate = sample.rates[i];
    if (rate <= 0 || rate > highest) continue;
    const float own = tables.weights->weight(m, rate);
    const float other = tables.weights->weight(n, rate);
    // The rate, in standard deviations of the difference.
    const double snr = rate / tables.weights->sigma(rate) * std::sqrt(own * other / (own + other));
    if (!(snr > least_snr)) continue;
    // Precise pixels count alike, since a real sensor is not that like the model.
    const double root = std::min(snr, 20.0);
    const double longer = sample.estimates[m][i] / rate;
    const double shorter = sample.estimates[n][i] / rate;
    Comparison& part = found[rate < filling ? 0 : 1];
    part.longer += root * root * longer;
    part.shorter += root * root * shorter;
    part.weights += root * root;
    const double deviations = root * (shorter - longer);
    part.differences += root * std::clamp(deviations, -4.0, 4.0);
    part.votes += std::clamp(deviations, -1.0, 1.0) / static_cast<double>(sample.rates.size());
    ++part.pixels;
  }
  return found;
}

/// The neighbouring exposures that disagree the most, if any do so by `least` standard deviations.
std::optional<Disagreement> find_disagreement(const FusionTables& tables,
                                              const InspectedPixels& sample, double least) {
  std::optional<Disagreement> worst;
  const auto seconds = [&](std::size_t m) { return tables.key.schedule[tables.order[m]].seconds; };
  for (std::size_t m = 0, n = 1; n < tables.order.size(); ++m, ++n) {
    // Estimates from few counts are biased.
    const double fewest = std::min(tables.brackets[m].full(), tables.brackets[n].full()) /
                          tables.brackets[m].response->scale();
    const double tolerance = tolerated_difference + 3 / fewest;
    const auto [dim, bright] = compare(tables, sample, m, n);
    for (const Comparison* part : {&dim, &bright}) {
      if (part->significance(tolerance) <= least || part->longer <= 0) continue;
      least = part->significance(tolerance);
      const double ratio = std::max(part->shorter, 0.0) / part->longer;
      // Under flicker, the longer bracket falls behind as it fills.
      const bool grows = dim.has_enough() && bright.has_enough() && seconds(m) > seconds(n) &&
                         bright.shorter * dim.longer > 1.1 * dim.shorter * bright.longer;
      worst = {tables.order[m], tables.order[n], ratio, grows};
    }
  }
  return worst;
}

/// A pixel is in a gap if it fills one bracket, and the next shorter one hardly sees it.
std::optional<Gap> find_gap(const FusionTables& tables, const InspectedPixels& sample) {
  const auto snr = [&](float rate) { return rate / tables.weights->sigma(rate); };
  const auto seconds = [&](std::size_t m) { return tables.key.schedule[tables.order[m]].seconds; };
  std::optional<Gap> worst;
  for (std::size_t m = 0; m + 1 < tables.order.size(); ++m) {
    // With exposures this close, it is more frames that would help.
    if (seconds(m) < 20 * seconds(m + 1)) continue;
    const float top = top_of(tables, m);
    if (std::min({snr(1.05F * top), snr(1.25F * top), snr(1.5F * top), snr(2 * top)}) > 1.5F)
      continue;
    const std::uint32_t saturation = tables.brackets[m].saturation();
    std::size_t lost = 0;
    for (std::size_t i = 0; i < sample.rates.size(); ++i) {
      const float shorter = sample.estimates[m + 1][i];
      const bool is_seen =
          shorter > 2 * top && (snr(shorter) > 3 || shorter > 0.2F * top_of(tables, m + 1));
      lost += sample.counts[m][i] >= saturation && !is_seen ? 1 : 0;
    }
    const double share = static_cast<double>(lost) / static_cast<double>(sample.rates.size());
    if (share > (worst ? worst->share : 0.02)) {
      worst = {tables.order[m], tables.order[m + 1], share, std::sqrt(seconds(m) * seconds(m + 1))};
    }
  }
  return worst;
}

Inspection look_closely(const FusionTables& tables, std::span<const Rows> rows, std::size_t pixels,
                        const PixelMaps* maps) {
  const InspectedPixels few(tables, rows, sample_places(pixels, first_samples, maps));
  Inspection found = {.gap = find_gap(tables, few)};
  if (find_disagreement(tables, few, 0.5)) {
    const InspectedPixels many(tables, rows, sample_places(pixels, more_samples, maps));
    found.disagreement = find_disagreement(tables, many, 4.5);
  }
  if (!found.disagreement && has_few_frames(tables) &&
      compare_few_frames(tables, rows, sample_places(pixels, 8 * first_samples, maps), 0, 2)) {
    const auto places = sample_places(pixels, 4 * more_samples, maps);
    found.disagreement = compare_few_frames(tables, rows, places, tolerated_difference, 4.5);
  }
  return found;
}

}  // namespace

Inspection inspect(const FusionTables& tables, std::span<const Rows> rows, std::size_t pixels,
                   const PixelMaps* maps) {
  if (rows.size() < 2) return {};
  const auto ratio_of = [&](std::size_t longer, std::size_t shorter) {
    const auto bracket = [&](std::size_t m) {
      const auto rank = std::ranges::find(tables.order, m) - tables.order.begin();
      return StatedBracket{tables.key.schedule[m], rows[static_cast<std::size_t>(rank)]};
    };
    const auto places = sample_places(pixels, ratio_samples, maps);
    return measure_ratio(tables.key.sensor, bracket(longer), bracket(shorter), places, 1).ratio;
  };
  // With exposure times this far off, the fused rates would mislead.
  if (const auto gross = find_conflict(tables, rows, pixels, maps)) {
    return {Disagreement{gross->longer, gross->shorter, ratio_of(gross->longer, gross->shorter)}};
  }
  // The baselines' weights do not say how much a bracket knows.
  if (is_baseline(tables.key.options.method)) return {};
  // A fixed number of iterations can stop far from the rate.
  const auto converged = tables.key.options.iterations
                             ? cached_tables({tables.key.sensor, tables.key.schedule, {}})
                             : nullptr;
  Inspection found = look_closely(converged ? *converged : tables, rows, pixels, maps);
  std::optional<Disagreement>& worst = found.disagreement;
  if (worst && !worst->grows && tables.key.schedule[worst->longer].frames >= many_frames) {
    // A fault in a part of the image hardly shows in the whole, so that part's own figure stays.
    const double whole = ratio_of(worst->longer, worst->shorter);
    if ((whole - 1) / (worst->ratio - 1) > 0.5) worst->ratio = whole;
  }
  return found;
}

}  // namespace qishdr::detail
