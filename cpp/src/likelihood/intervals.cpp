#include "likelihood/intervals.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "likelihood/draws.hpp"
#include "runtime/parallel.hpp"
#include "tables/combinations.hpp"

namespace qishdr::detail {
namespace {

/// The z within which a normal variable stays with this chance.
double normal_reach(double chance) {
  double low = 0;
  double high = 10;
  for (int step = 0; step < 50; ++step) {
    const double middle = (low + high) / 2;
    (2 * noise_tail(middle, 1) > 1 - chance ? low : high) = middle;
  }
  return high;
}

}  // namespace

Intervals::Intervals(const Sensor& sensor, std::span<const Exposure> schedule, double level,
                     int threads)
    : model_(sensor, schedule), rates_(model_.rates().begin(), model_.rates().end()) {
  calibrate(level, threads);
  for (const BracketModel& bracket : model_.schedule()) {
    brackets_.emplace_back().full = bracket.full();
  }
  const Combinations all(brackets_);
  lows_.resize(all.size);
  highs_.resize(all.size);
  search(all.spans.data(), all.size, lows_.data(), highs_.data());
}

void Intervals::calibrate(double level, int threads) {
  const std::size_t nodes = model_.nodes();
  // Aiming a little high makes up for the dips that whole counts cause between the rates tried.
  const double aim = 1 - 0.9 * (1 - level);
  // Cuts are handled as reaches, the square roots of twice the cuts, which are in sigmas.
  std::vector<double> reaches(nodes, normal_reach(aim));
  parallel_for(nodes - 1, threads, [&](std::size_t k) {
    if (!model_.is_grainy(k) || model_.is_parabolic(k)) return;
    // Whole counts make the right cut jump about, so it is found at more rates than the nodes.
    reaches[k] = 0;
    for (const double way : {0.1, 0.5, 0.9}) {
      const auto drop = [&](Sums sums) {
        return model_.peak(sums).value - std::lerp(model_.at(sums, k), model_.at(sums, k + 1), way);
      };
      const Draws draws(model_, std::lerp(model_.rates()[k], model_.rates()[k + 1], way));
      const double cut = draws.quantiles(drop, {&aim, 1})[0];
      reaches[k] = std::max(reaches[k], std::sqrt(2 * std::max(cut, 0.0)));
    }
  });
  // A reach that fell fast would leave holes in an interval.
  constexpr double steepest = 0.3;
  const auto limit = [&](std::size_t k, std::size_t from) {
    const double sigma = std::min(model_.sigma(k), model_.sigma(from));
    const double distance = std::abs(model_.rates()[k] - model_.rates()[from]) / sigma;
    reaches[k] = std::max(reaches[k], reaches[from] - steepest * distance);
  };
  for (std::size_t k = 1; k < nodes; ++k) limit(k, k - 1);
  for (std::size_t k = nodes - 1; k-- > 0;) limit(k, k + 1);
  for (std::size_t k = 0; k < nodes; ++k) {
    const double reach = std::max(reaches[k], reaches[k > 0 ? k - 1 : 0]);
    cuts_.push_back(static_cast<float>(0.5 * reach * reach + 0.01));
  }
}

bool Intervals::find(const CountsSpan* counts, std::size_t size, float* low, float* high) const {
  if (lows_.empty()) return search(counts, size, low, high);
  FuseLookup direct = {};
  direct.brackets = brackets_.size();
  direct.estimates = brackets_.data();
  direct.direct = lows_.data();
  if (!kernels().fuse(direct, counts, size, low, nullptr)) return false;
  direct.direct = highs_.data();
  return kernels().fuse(direct, counts, size, high, nullptr);
}

bool Intervals::search(const CountsSpan* counts, std::size_t size, float* low, float* high) const {
  constexpr std::size_t tile = 256;
  const std::size_t brackets = brackets_.size();
  const LikelihoodLookup lookup = {brackets, model_.nodes(), model_.terms(), rates_.data(),
                                   cuts_.data()};
  std::vector<double> sums(brackets * tile);
  std::array<std::uint32_t, tile> windows = {};
  for (std::size_t first = 0; first < size; first += tile) {
    const std::size_t pixels = std::min(tile, size - first);
    std::array<double, tile> totals = {};
    for (std::size_t m = 0; m < brackets; ++m) {
      double* own = &sums[m * pixels];
      const auto read = [&](const auto* from) {
        std::uint32_t highest = 0;
        for (std::size_t i = 0; i < pixels; ++i) {
          const std::uint32_t count = from[first + i];
          highest = std::max(highest, count);
          totals[i] += own[i] = count;
        }
        return highest <= brackets_[m].full;
      };
      const bool valid = counts[m].wide ? read(static_cast<const std::uint32_t*>(counts[m].data))
                                        : read(static_cast<const std::uint16_t*>(counts[m].data));
      if (!valid) return false;
    }
    for (std::size_t i = 0; i < pixels; ++i) {
      const std::size_t middle = std::max(model_.guess(totals[i]), likelihood_window / 2);
      windows[i] = static_cast<std::uint32_t>(
          std::min(middle - likelihood_window / 2, model_.nodes() - likelihood_window));
    }
    kernels().find_intervals(lookup,
                             {sums.data(), windows.data(), pixels, low + first, high + first});
    for (std::size_t i = 0; i < pixels; ++i) {
      if (high[first + i] >= 0 && !model_.is_parabolic(windows[i] + likelihood_window / 2))
        continue;
      std::array<double, limits::brackets> own;
      for (std::size_t m = 0; m < brackets; ++m) own[m] = sums[m * pixels + i];
      search_far({own.data(), brackets}, low[first + i], high[first + i]);
    }
  }
  return true;
}

void Intervals::search_far(Sums sums, float& low, float& high) const {
  const Likelihood::Peak peak = model_.peak(sums);
  if (model_.is_parabolic(peak.node) && peak.curvature > 0) {
    const double reach = std::sqrt(2 * cuts_[peak.node] / peak.curvature);
    low = static_cast<float>(std::max(peak.rate - reach, 0.0));
    high = static_cast<float>(peak.rate + reach);
    return;
  }
  const auto margin = [&](std::size_t k) { return model_.at(sums, k) - peak.value + cuts_[k]; };
  const auto end = [&](std::ptrdiff_t step, double beyond) {
    double inside = cuts_[peak.node];
    // A step below 0 wraps round to a huge index.
    for (std::size_t k = peak.node + step; k < model_.nodes(); k += step) {
      const double next = margin(k);
      if (next < 0)
        return std::lerp(model_.rates()[k - step], model_.rates()[k], inside / (inside - next));
      inside = next;
    }
    return beyond;
  };
  low = static_cast<float>(end(-1, 0));
  high = static_cast<float>(end(1, std::numeric_limits<double>::infinity()));
}

}  // namespace qishdr::detail
