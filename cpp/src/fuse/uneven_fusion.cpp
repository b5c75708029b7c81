#include "fuse/uneven_fusion.hpp"

#include <atomic>
#include <tuple>

#include "likelihood/intervals.hpp"
#include "likelihood/misfit.hpp"

namespace qishdr::detail {
namespace {

template <class T>
T* gather_group(const Rows& image, const NoiseGroup& group, T* values) {
  const std::uint16_t* places = group.places.data();
  if (image.dense()) {
    const T* block = image.at<const T>(group.origin);
#pragma GCC unroll 4
    for (std::size_t i = 0, size = group.size(); i < size; ++i) values[i] = block[places[i]];
  } else {
    for (std::size_t i = 0; i < group.size(); ++i) values[i] = *image.at<const T>(group.sample(i));
  }
  return values;
}

void scatter_group(const float* values, const NoiseGroup& group, const Rows& image) {
  const std::uint16_t* places = group.places.data();
  if (image.dense()) {
    auto* block = image.at<float>(group.origin);
#pragma GCC unroll 4
    for (std::size_t i = 0, size = group.size(); i < size; ++i) block[places[i]] = values[i];
  } else {
    for (std::size_t i = 0; i < group.size(); ++i) *image.at<float>(group.sample(i)) = values[i];
  }
}

}  // namespace

/// Dense copies of a group's values. They last until the next group.
class UnevenFusion::Gathered {
 public:
  void start(const NoiseGroup& group) {
    group_ = &group;
    used_ = 0;
  }

  template <class T>
  T* room() {
    if (used_ == rooms_.size())
      rooms_.push_back(std::make_unique_for_overwrite<std::byte[]>(4 * NoisePattern::block_size));
    return reinterpret_cast<T*>(rooms_[used_++].get());
  }

  /// Null for a map that is empty.
  const float* of(const std::vector<float>& map) {
    if (map.empty()) return nullptr;
    return gather_group(Rows("map", map.data(), 0, sizeof(float), map.size()), *group_,
                        room<float>());
  }

  const CountsSpan* of(std::span<const Rows> counts) {
    for (std::size_t m = 0; m < counts.size(); ++m) {
      spans_[m] = counts[m].item_size() == 4
                      ? CountsSpan{gather_group(counts[m], *group_, room<std::uint32_t>()), true}
                      : CountsSpan{gather_group(counts[m], *group_, room<std::uint16_t>()), false};
    }
    return spans_.data();
  }

 private:
  const NoiseGroup* group_ = nullptr;
  std::vector<std::unique_ptr<std::byte[]>> rooms_;
  std::size_t used_ = 0;
  std::array<CountsSpan, limits::brackets> spans_ = {};
};

// An excess moves each bracket's estimate of theta by its share, over the slope.
UnevenFusion::Tables::Tables(TablesKey key) : fusion(std::move(key)) {
  for (const double rate : fusion.grid->rates()) {
    std::array<double, excess_terms> row = {};
    for (std::size_t m = 0; m < fusion.brackets.size(); ++m) {
      const BracketModel& bracket = fusion.brackets[m];
      const double weight = fusion.weights->weight(m, static_cast<float>(rate));
      const double theta = rate * bracket.seconds;
      if (weight < 1e-6 || theta > bracket.response->blind()) continue;
      const double slope = bracket.response->at(theta).slope;
      const auto shares = excess_shares(theta, slope);
      for (std::size_t n = 0; n < excess_terms; ++n) {
        if (shares[n] > 1e-12) row[n] += weight * shares[n] / (slope + 1e-9) / bracket.seconds;
      }
    }
    for (const double effect : row) effects.push_back(static_cast<float>(effect));
  }
}

void UnevenFusion::Tables::remove_excess(const NoiseGroup& group, float* rates) const {
  kernels().remove_excess(fusion.lookup.cells,
                          {group.excess, group.unit, group.size(), effects.data()}, rates);
}

UnevenFusion::UnevenFusion(TablesKey key, std::shared_ptr<const NoisePattern> pattern, int threads)
    : pattern_(std::move(pattern)), threads_(threads) {
  key.sensor = pattern_->sensor();
  key.options.clip = false;
  key.denoise = Denoise::none;
  tables_ = by_class<Tables>(key, pattern_->present(), threads, [&](std::size_t number) {
    return std::make_shared<const Tables>(
        TablesKey{sensor_of_class(key.sensor, number), key.schedule, key.options});
  });
}

bool UnevenFusion::for_each_group(
    const std::function<bool(const NoiseGroup&, Gathered&)>& work) const {
  std::atomic<bool> all = true;
  parallel_for(pattern_->blocks().size(), threads_, [&](std::size_t block) {
    Gathered gathered;
    for (const NoiseGroup& group : pattern_->blocks()[block]) {
      gathered.start(group);
      if (!work(group, gathered)) all = false;
    }
  });
  return all;
}

bool UnevenFusion::rates(std::span<const Rows> counts, const Rows& out) const {
  return for_each_group([&](const NoiseGroup& group, Gathered& gathered) {
    const Tables& tables = *tables_[group.number];
    auto* rates = gathered.room<float>();
    if (!tables.fusion.fuse(gathered.of(counts), group.size(), rates)) return false;
    tables.remove_excess(group, rates);
    scatter_group(rates, group, out);
    return true;
  });
}

bool UnevenFusion::intervals(std::span<const Rows> counts, double level, const Rows& low,
                             const Rows& high) const {
  const Sensor& sensor = pattern_->sensor();
  const std::vector<Exposure>& schedule = usual().sorted;
  const auto models = by_class<Intervals>(
      std::tuple(sensor, schedule, level), pattern_->present(), threads_, [&](std::size_t number) {
        return std::make_shared<const Intervals>(sensor_of_class(sensor, number), schedule, level,
                                                 threads_);
      });
  return for_each_group([&](const NoiseGroup& group, Gathered& gathered) {
    auto* from = gathered.room<float>();
    auto* to = gathered.room<float>();
    auto* moved = gathered.room<float>();
    if (!models[group.number]->find(gathered.of(counts), group.size(), from, to)) return false;
    tables_[group.number]->remove_excess(group, to);
    std::copy_n(from, group.size(), moved);
    tables_[group.number]->remove_excess(group, moved);
    // A bound of 0 says that even no light fits.
    for (std::size_t i = 0; i < group.size(); ++i) from[i] = from[i] > 0 ? moved[i] : 0;
    scatter_group(from, group, low);
    scatter_group(to, group, high);
    return true;
  });
}

bool UnevenFusion::misfit(std::span<const Rows> counts, const Rows& out) const {
  const Sensor& sensor = pattern_->sensor();
  const std::vector<Exposure>& schedule = usual().sorted;
  const auto curves = class_curves(sensor, pattern_->present(), threads_);
  const auto models = by_class<Misfit>(
      std::pair(sensor, schedule), pattern_->present(), threads_, [&](std::size_t number) {
        return std::make_shared<const Misfit>(sensor_of_class(sensor, number), schedule, threads_);
      });
  return for_each_group([&](const NoiseGroup& group, Gathered& gathered) {
    const ClassCurve* curve = curves[group.number].get();
    std::array<CountsSpan, limits::brackets> spans = {};
    for (std::size_t m = 0; m < counts.size(); ++m) {
      auto* sums = gathered.room<std::uint32_t>();
      for (std::size_t i = 0; i < group.size(); ++i) {
        sums[i] = translated_sum(counts[m].count(group.sample(i)), schedule[m].frames, sensor,
                                 {curve, group.excess_of(i)}, {curve});
      }
      spans[m] = {sums, true};
    }
    auto* values = gathered.room<float>();
    if (!models[group.number]->find(spans.data(), group.size(), values)) return false;
    scatter_group(values, group, out);
    return true;
  });
}

void UnevenFusion::write_layers(const Rows& flux, const PixelMaps& maps, float dark,
                                std::span<const Rows> targets, const Layers& write) const {
  for_each_group([&](const NoiseGroup& group, Gathered& gathered) {
    std::array<float*, limits::brackets> planes = {};
    for (std::size_t n = 0; n < targets.size(); ++n) planes[n] = gathered.room<float>();
    write(tables_[group.number]->fusion,
          {gather_group(flux, group, gathered.room<float>()), group.size(), gathered.of(maps.dark),
           gathered.of(maps.gain), dark},
          planes.data());
    for (std::size_t n = 0; n < targets.size(); ++n) scatter_group(planes[n], group, targets[n]);
    return true;
  });
}

}  // namespace qishdr::detail
