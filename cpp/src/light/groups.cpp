// Frames, grouped by their exposure and by the light that they had.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "light/fit.hpp"
#include "light/model.hpp"
#include "model/response.hpp"
#include "runtime/require.hpp"

namespace qishdr {

using namespace detail;

namespace {

/// Below this share of the mean level, a frame has no light.
constexpr double dimmest_level = 0.02;
/// Frames whose levels scatter by less than this share are not split.
constexpr double even_light = 0.03;
constexpr std::size_t smallest_group = 3;
/// Levels are compared as this power of themselves, so dim frames are grouped more finely.
constexpr double level_power = 0.25;

/// Some of an exposure's frames, in the order of their levels, and the best way to cut them in two.
struct Cut {
  Cut(const Values& roots, FrameRange own) : frames(own) {
    const auto count = static_cast<double>(own.size());
    const double mean = std::accumulate(&roots[own.first], roots.data() + own.end, 0.0) / count;
    double squares = 0;
    double above = 0;
    for (std::size_t size = 1; size <= own.size(); ++size) {
      const double excess = roots[own.first + size - 1] - mean;
      squares += excess * excess;
      above += excess;
      if (size < smallest_group || size + smallest_group > own.size()) continue;
      const double found = above * above * count / (double(size) * (count - double(size)));
      if (found <= gain) continue;
      gain = found;
      at = own.first + size;
    }
    if (squares <= count * std::pow(even_light * level_power * mean, 2)) gain = 0;
  }

  FrameRange frames;
  /// What the cut takes off the sum of squares.
  double gain = 0;
  std::size_t at = 0;
};

/// Cuts falling `roots` into up to `most` parts, each time where that evens them most.
std::vector<Cut> even_parts(const Values& roots, std::size_t most) {
  std::vector<Cut> parts = {Cut(roots, {0, roots.size()})};
  while (parts.size() < most) {
    const auto best = std::ranges::max_element(parts, {}, &Cut::gain);
    if (best->gain == 0) break;
    const Cut whole = std::exchange(*best, Cut(roots, {best->at, best->frames.end}));
    parts.emplace(best, roots, FrameRange{whole.frames.first, whole.at});
  }
  return parts;
}

/// The mean of 1 / level, weighed as the groups of a pixel with that dark rate and no light are.
double dark_factor(const Response& response, std::span<const Exposure> schedule,
                   std::span<const double> levels, double dark) {
  double factor = 1;
  // The weights depend a little on the result.
  for (int round = 0; round < 3; ++round) {
    double total = 0;
    double weights = 0;
    for (std::size_t m = 0; m < schedule.size(); ++m) {
      const auto [seconds, frames] = schedule[m];
      const auto [mean, variance, slope] = response.moments(dark * factor * seconds);
      const double weight =
          double(frames) * std::pow(slope * seconds, 2) / (variance + 1e-100) + 1e-200;
      total += weight / levels[m];
      weights += weight;
    }
    factor = total / weights;
  }
  return factor;
}

}  // namespace

LightGroups group_by_light(const motion::Burst& burst, std::span<const double> light,
                           std::size_t most) {
  const std::size_t frames = burst.exposure_of.size();
  require(light.size() == frames, "light must have one level for each of the ", frames,
          " frames, but has ", light.size());
  require(!burst.exposures.empty() && burst.exposures.size() <= limits::brackets,
          "a burst takes from 1 to ", limits::brackets, " exposures");
  require(most >= 1, "most must be at least 1");
  double mean = 0;
  for (std::size_t n = 0; n < frames; ++n) {
    require(light[n] >= 0 && std::isfinite(light[n]),
            "light must be finite and not negative, but is ", light[n], " at frame ", n);
    mean += light[n] / static_cast<double>(frames);
  }
  require(mean > 0, "light is 0 in every frame");
  std::vector<std::vector<std::size_t>> members(burst.exposures.size());
  for (std::size_t n = 0; n < frames; ++n) {
    const std::uint8_t m = burst.exposure_of[n];
    if (m == motion::unlit || light[n] < dimmest_level * mean) continue;
    require(m < members.size(), "a frame has exposure ", +m, ", but there are only ",
            members.size());
    members[m].push_back(n);
  }

  LightGroups groups = {{}, {}, {}, {}, std::vector<std::uint8_t>(frames, motion::unlit)};
  for (std::size_t m = 0; m < members.size(); ++m) {
    std::vector<std::size_t>& own = members[m];
    if (own.empty()) continue;
    std::ranges::sort(own, std::less(), [&](std::size_t n) { return std::pair(-light[n], n); });
    Values roots(own.size());
    std::ranges::transform(own, roots.begin(),
                           [&](auto n) { return std::pow(light[n], level_power); });
    for (const Cut& part : even_parts(roots, std::min(most, limits::brackets / members.size()))) {
      const auto numbers = std::span(own).subspan(part.frames.first, part.frames.size());
      double level = 0;
      for (const std::size_t n : numbers) {
        groups.group_of[n] = static_cast<std::uint8_t>(groups.levels.size());
        level += light[n];
      }
      groups.levels.push_back(level / static_cast<double>(numbers.size()));
      const Exposure lit = {burst.exposures[m].seconds * groups.levels.back(),
                            burst.exposures[m].frames};
      groups.exposures.push_back(lit);
      groups.schedule.push_back({lit.seconds, lit.frames * numbers.size()});
      groups.origins.push_back(m);
    }
  }
  return groups;
}

void scale_dark(const Sensor& sensor, std::span<const Exposure> schedule,
                std::span<const double> levels, std::span<double> rates) {
  require(!levels.empty() && levels.size() == schedule.size(), "each group needs one level");
  for (std::size_t m = 0; m < levels.size(); ++m) {
    validate(sensor, schedule[m]);
    require(levels[m] > 0, "a level must be above 0, got ", levels[m]);
  }
  check_light_can_change(sensor);
  double top = 0;
  for (const double rate : rates) {
    require(rate >= 0 && std::isfinite(rate), "a dark rate must be finite and not negative, got ",
            rate);
    top = std::max(top, rate);
  }
  if (top == 0) return;
  const Response response(sensor, schedule[0].seconds);
  Values nodes(rates.size() > 1 ? 32 : 1);
  Values factors = nodes;
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    nodes[i] = top * std::pow(1e-6, double(nodes.size() - 1 - i) / 31);
    factors[i] = dark_factor(response, schedule, levels, nodes[i]);
  }
  for (double& rate : rates) rate *= interpolate(rate, nodes, factors);
}

}  // namespace qishdr
