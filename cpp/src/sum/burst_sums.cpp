#include "sum/burst_sums.hpp"

#include <algorithm>

#include "calibration/pixel_maps.hpp"
#include "model/response.hpp"
#include "runtime/require.hpp"
#include "sum/analogue.hpp"
#include "sum/frame_sum.hpp"

namespace qishdr::detail {

FramesView read_frames(const motion::Burst& burst, const Sensor& sensor, std::size_t first,
                       std::size_t count) {
  FramesView frames = resolve(counted_by(sensor, burst.read(first, count)), burst.shape);
  require(frames.frames > 0, "the reader gave no frames at frame ", first);
  frames.frames = std::min(frames.frames, count);
  return frames;
}

motion::Burst counted_for(const Processing& processing, motion::Burst burst) {
  const float* noise = noise_map_of(processing, burst.shape);
  burst.read = [noise, read = std::move(burst.read)](std::size_t first, std::size_t count) {
    FramesView frames = read(first, count);
    if (frames.analogue) frames.analogue->read_noise_map = noise;
    return frames;
  };
  return burst;
}

void check_peak(std::uint32_t peak, const Sensor& sensor, std::uint64_t summed,
                std::size_t first_frame) {
  require(peak <= highest_count(sensor) * summed, "the frames from ", first_frame,
          " on hold the value ", peak, ", above the sensor's max_count of ", sensor.max_count,
          "; check the bit depth, and whether the frames are bit-packed, scaled or analogue");
}

std::vector<Accumulator> sums_of(const motion::Burst& burst, const Sensor& sensor, int threads) {
  std::vector<Accumulator> sums;
  sums.reserve(burst.exposures.size());
  while (sums.size() < burst.exposures.size()) sums.emplace_back(burst.shape);
  const std::span<const std::uint8_t> labels = burst.exposure_of;
  std::size_t end = labels.size();
  while (end > 0 && labels[end - 1] == motion::unlit) --end;
  for (std::size_t first = 0; first < end;) {
    while (labels[first] == motion::unlit) ++first;
    const FramesView frames = read_frames(burst, sensor, first, end - first);
    std::vector<std::vector<std::size_t>> chosen(sums.size());
    for (std::size_t n = 0; n < frames.frames; ++n) {
      if (labels[first + n] != motion::unlit) chosen.at(labels[first + n]).push_back(n);
    }
    for (std::size_t m = 0; m < sums.size(); ++m) {
      if (chosen[m].size() == frames.frames) {
        sums[m].add(frames, threads);
      } else if (!chosen[m].empty()) {
        sums[m].add_chosen(frames, chosen[m], threads);
      }
      check_peak(sums[m].peak(), sensor, burst.exposures[m].frames, burst.first_number + first);
    }
    first += frames.frames;
  }
  return sums;
}

}  // namespace qishdr::detail
