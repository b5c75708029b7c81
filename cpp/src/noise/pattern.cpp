#include "noise/pattern.hpp"

#include <cmath>
#include <utility>

#include "model/soft_counter.hpp"
#include "runtime/require.hpp"

namespace qishdr::detail {
namespace {

/// The last term of an Excess is the mean over 3 electrons and the next few.
constexpr std::size_t most_electrons = 6;
using GivenMeans = std::array<double, most_electrons + 1>;

Excess excess_between(const GivenMeans& own, const GivenMeans& usual, double factor = 1) {
  Excess found = {};
  for (std::size_t k = 0; k < own.size(); ++k) {
    const double share = k < 3 ? 1 : 1.0 / (most_electrons - 2);
    found[std::min<std::size_t>(k, 3)] += static_cast<float>(share * factor * (own[k] - usual[k]));
  }
  return found;
}

/// A pixel whose samples are rounded, or compared with a threshold.
class RoundingPixel {
 public:
  RoundingPixel(const Sensor& sensor, double noise) : sensor_(sensor), noise_(noise) {}
  RoundingPixel(const Sensor& sensor, const PixelMaps& maps, std::size_t sample)
      : RoundingPixel(sensor, maps.read_noise[sample]) {
    // Samples with a gain of 1 are photon numbers already.
    constexpr double least_gain = 1.5;
    if (!maps.rounded_from) return;
    const auto& [gain, offset, gains, offsets] = *maps.rounded_from;
    const double own = gains.empty() ? gain : gains[sample];
    offset_ = offsets.empty() ? offset : offsets[sample];
    require(own > 0 && std::isfinite(own + offset_),
            "rounded_from needs a finite gain above 0, and a finite offset");
    if (own < least_gain) return;
    gain_ = own;
    noise_ = noise_before(noise_, gain_);
  }

  /// That of a pixel with no steps whose false counts are about as many.
  [[nodiscard]] float like_noise() const {
    constexpr double most_steep_noise = 0.4;
    const double first = std::max(threshold(0), sensor_.threshold / 2);
    return static_cast<float>(noise_ < most_steep_noise ? noise_ * sensor_.threshold / first
                                                        : noise_);
  }

  [[nodiscard]] GivenMeans means() const {
    GivenMeans found = {};
    const double reach = 6 * noise_ + 1e-9;
    for (std::uint32_t n = 0; n < sensor_.max_count && n < most_electrons + reach + 1; ++n) {
      const double level = threshold(n);
      for (std::size_t k = 0; k < found.size(); ++k) {
        const double gap = level - static_cast<double>(k);
        found[k] += gap > reach ? 0 : gap < -reach ? 1 : noise_tail(gap, noise_);
      }
    }
    return found;
  }

 private:
  /// The signal at which the count passes n.
  [[nodiscard]] double threshold(std::uint32_t n) const {
    if (gain_ == 0) return n + sensor_.threshold;
    const double first_code = std::ceil(offset_ + gain_ * (n + 0.5 - 1e-9));
    return (first_code - 0.5 - offset_) / gain_ + sensor_.threshold - 0.5;
  }

  const Sensor& sensor_;
  double noise_;
  double gain_ = 0;
  double offset_ = 0;
};

/// The excess of soft counts for each relative rise of the true noise.
Excess soft_excess(const Sensor& sensor) {
  constexpr double step = 0.01;
  const SoftCounter counter(sensor.read_noise, sensor.max_count);
  const auto means = [&](double factor) {
    const SoftStatistics statistics(counter, factor * sensor.read_noise);
    GivenMeans found = {};
    for (std::size_t k = 0; k < found.size(); ++k) found[k] = statistics.given(k).rise;
    return found;
  };
  return excess_between(means(1 + step), means(1 - step), 0.5 / step);
}

Sensor without_levels(Sensor sensor) {
  sensor.read_noise = sensor.dark_current = 0;
  return sensor;
}

}  // namespace

std::array<double, excess_terms> excess_shares(double theta, double slope) {
  const double none = std::exp(-theta);
  const double two = none * theta * theta / 2;
  return {none, none * theta, two, std::max(1 - none - none * theta - two, 0.0) * slope};
}

NoisePattern::NoisePattern(const PixelMaps& maps, const Sensor& sensor, int threads)
    : sensor_(without_levels(sensor)),
      classes_(maps.read_noise.size()),
      places_(size()),
      blocks_((size() - 1) / block_size + 1) {
  validate_with_noise_map(sensor);
  const bool is_soft = sensor.counting == Counting::soft;
  parallel_ranges(size(), block_size, threads, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      const float noise =
          is_soft ? maps.read_noise[i] : RoundingPixel(sensor_, maps, i).like_noise();
      classes_[i] = class_of(noise, sensor.counting);
    }
    group(begin / block_size);
  });
  std::array<std::size_t, noise_classes> pixels = {};
  for (const auto& groups : blocks_) {
    for (const NoiseGroup& one : groups) pixels[one.number] += one.size();
  }
  for (std::size_t number = 0, below = 0; number < noise_classes; below += pixels[number++]) {
    if (pixels[number] == 0) continue;
    present_.push_back(static_cast<std::uint8_t>(number));
    if (2 * below < size()) usual_ = number;
  }
  if (is_soft) {
    find_soft_excess(maps, threads);
  } else {
    find_rounded_excess(maps, threads);
  }
}

void NoisePattern::find_soft_excess(const PixelMaps& maps, int threads) {
  units_ = by_class<Excess>(sensor_, present_, threads, [&](std::size_t number) {
    return std::make_shared<const Excess>(soft_excess(sensor_of_class(sensor_, number)));
  });
  excess_.resize(size());
  parallel_for(blocks_.size(), threads, [&](std::size_t block) {
    for (NoiseGroup& one : blocks_[block]) {
      float* factors = excess_.data() + (one.places.data() - places_.data());
      for (std::size_t i = 0; i < one.size(); ++i)
        factors[i] = maps.read_noise[one.sample(i)] / noise_of_class(one.number) - 1;
      one.excess = factors;
      one.unit = units_[one.number]->data();
    }
  });
}

void NoisePattern::find_rounded_excess(const PixelMaps& maps, int threads) {
  excess_.resize(excess_terms * size());
  parallel_for(blocks_.size(), threads, [&](std::size_t block) {
    for (NoiseGroup& one : blocks_[block]) {
      const GivenMeans usual = RoundingPixel(sensor_, noise_of_class(one.number)).means();
      float* terms = excess_.data() + excess_terms * (one.places.data() - places_.data());
      for (std::size_t i = 0; i < one.size(); ++i) {
        const Excess own =
            excess_between(RoundingPixel(sensor_, maps, one.sample(i)).means(), usual);
        for (std::size_t n = 0; n < excess_terms; ++n) terms[n * one.size() + i] = own[n];
      }
      one.excess = terms;
    }
  });
}

void NoisePattern::group(std::size_t block) {
  const std::size_t origin = block * block_size;
  const std::span own = std::span(classes_).subspan(origin, std::min(block_size, size() - origin));
  std::array<std::size_t, noise_classes> next = {};
  for (const std::uint8_t number : own) ++next[number];
  for (std::size_t number = 0, first = origin; number < noise_classes; ++number) {
    const std::size_t pixels = std::exchange(next[number], first);
    if (pixels > 0) blocks_[block].push_back({number, origin, {&places_[first], pixels}});
    first += pixels;
  }
  for (std::size_t i = 0; i < own.size(); ++i)
    places_[next[own[i]]++] = static_cast<std::uint16_t>(i);
}

std::shared_ptr<const NoisePattern> NoisePattern::of(const PixelMaps* maps, const Sensor& sensor,
                                                     int threads) {
  if (maps == nullptr || maps->read_noise.empty()) return nullptr;
  {
    const std::lock_guard lock(cache_mutex());
    if (maps->pattern && maps->pattern->sensor() == without_levels(sensor)) return maps->pattern;
  }
  auto pattern = std::make_shared<const NoisePattern>(*maps, sensor, threads);
  const std::lock_guard lock(cache_mutex());
  return maps->pattern = std::move(pattern);
}

}  // namespace qishdr::detail
