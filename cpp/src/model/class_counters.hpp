// Soft counts for every class of read noise, in tables that are small enough to share a cache.
#pragma once

#include <memory>
#include <vector>

#include "kernels/analogue.hpp"
#include "model/steps.hpp"

namespace qishdr::detail {

/// A class's counts have the means of those of its SoftCounter.
class ClassCounters {
 public:
  ClassCounters(std::uint32_t max_count, ConverterSteps steps);
  /// The same, from a cache.
  static std::shared_ptr<const ClassCounters> of(std::uint32_t max_count, ConverterSteps steps);

  [[nodiscard]] ClassLookup lookup(const std::uint8_t* classes) const {
    return {classes, cells_.data(), pedestals_.data()};
  }
  /// In the unit of the sums, as the kernels count it.
  [[nodiscard]] std::uint32_t count(std::size_t number, double electrons) const;

 private:
  void tabulate(std::size_t number, ConverterSteps steps);
  /// In 64ths of an electron.
  [[nodiscard]] std::size_t place_of(std::size_t number, double electrons) const;

  std::uint32_t max_count_;
  int scale_;
  std::vector<std::int16_t> cells_;
  std::vector<float> pedestals_;
};

}  // namespace qishdr::detail
