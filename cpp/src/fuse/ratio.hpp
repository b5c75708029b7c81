// How far a bracket's stated exposure is from its true one.
#pragma once

#include <span>

#include "qishdr/processing.hpp"
#include "qishdr/sensor.hpp"
#include "runtime/strides.hpp"

namespace qishdr::detail {

struct StatedBracket {
  Exposure exposure;
  Rows counts;
};

struct ExposureRatio {
  /// The factor on the shorter exposure with which the two brackets agree. It is beyond 1e-7 or
  /// 1e7 if there is none.
  double ratio;
  /// Its relative standard error. Infinite if no pixel is measured well by both.
  double error;
};

ExposureRatio measure_ratio(const Sensor& sensor, const StatedBracket& longer,
                            const StatedBracket& shorter, std::span<const std::size_t> places,
                            int threads);

/// The same over a whole image; or, with a map of read noise, over the pixels of the usual noise.
ExposureRatio measure_ratio(const Sensor& sensor, const StatedBracket& longer,
                            const StatedBracket& shorter, Shape shape, const Processing& processing,
                            int threads);

}  // namespace qishdr::detail
