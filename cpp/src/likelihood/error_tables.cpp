#include "likelihood/error_tables.hpp"

#include "runtime/recent.hpp"

namespace qishdr::detail {
namespace {

/// The options and the dark current do not change the likelihood of a rate.
struct Key {
  Sensor sensor;
  std::vector<Exposure> schedule;
  double level;

  bool operator==(const Key&) const = default;
};

Key key_of(const FusionTables& tables, double level) {
  Key key = {tables.key.sensor, tables.sorted, level};
  key.sensor.dark_current = 0;
  return key;
}

}  // namespace

std::shared_ptr<const Intervals> cached_intervals(const FusionTables& tables, double level,
                                                  int threads) {
  const Key key = key_of(tables, level);
  return recent<Intervals>(key, [&] {
    return std::make_shared<const Intervals>(key.sensor, key.schedule, level, threads);
  });
}

std::shared_ptr<const Misfit> cached_misfit(const FusionTables& tables, int threads) {
  const Key key = key_of(tables, 0);
  return recent<Misfit>(
      key, [&] { return std::make_shared<const Misfit>(key.sensor, key.schedule, threads); });
}

}  // namespace qishdr::detail
