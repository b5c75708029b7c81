// Reads a burst in time order, and sums it.
#pragma once

#include <vector>

#include "qishdr/accumulator.hpp"
#include "qishdr/motion.hpp"

namespace qishdr::detail {

/// From 1 to `count` frames, resolved, and counted as the sensor counts.
FramesView read_frames(const motion::Burst& burst, const Sensor& sensor, std::size_t first,
                       std::size_t count);

/// The burst, whose soft counts are made with the map of read noise of `processing`, or with none.
/// It points to that map.
motion::Burst counted_for(const Processing& processing, motion::Burst burst);

/// Throws if frames that are each a sum of `summed` cannot have that `peak`.
void check_peak(std::uint32_t peak, const Sensor& sensor, std::uint64_t summed,
                std::size_t first_frame);

/// One for each of the burst's exposures.
std::vector<Accumulator> sums_of(const motion::Burst& burst, const Sensor& sensor, int threads);

}  // namespace qishdr::detail
