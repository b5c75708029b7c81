// A burst, with all that alignment knows about its sensor.
#pragma once

#include "motion/frames/responses.hpp"
#include "motion/merge/sensor_pattern.hpp"
#include "sum/burst_sums.hpp"

namespace qishdr::detail {

/// The members point to each other, and to what the burst and the processing point to.
struct Footage {
  Footage(motion::Burst frames, const Sensor& sensor, const Processing& processing,
          const BundleReader* whole = nullptr)
      : burst(counted_for(processing, std::move(frames))),
        timeline(burst, sensor),
        reader(burst, timeline, sensor, processing, whole),
        shared_responses(Responses::of(reader.sensor(), timeline.schedule(), reader.dark())),
        pattern(reader, timeline) {}

  /// Light that varies smoothly across the view then acts as the sensor's gains do. An empty plane
  /// ends that.
  void shade(const Plane& factors) {
    reader.shade(factors);
    pattern = SensorPattern(reader, timeline);
  }

  /// For ranges that follow each other: their coarse sums, flattened and extended. Exposures
  /// without frames have no planes.
  std::vector<Bundle> read_coarse(std::span<const FrameRange> ranges, int threads) {
    std::vector<Bundle> bundles(ranges.size());
    reader.read(ranges, bundles, threads, Resolution::coarse);
    if (reader.gains().empty()) return bundles;
    const std::size_t colours = reader.colours().count();
    const std::size_t planes = timeline.schedule().size() * colours;
    parallel_for(bundles.size() * planes, threads, [&](std::size_t n) {
      Bundle& bundle = bundles[n / planes];
      const std::size_t m = n % planes / colours;
      if (bundle.frames[m] > 0)
        pattern.flatten(bundle.sums[n % planes], bundle.frames[m], m, n % colours);
    });
    return bundles;
  }

  /// A fine merge with no frames.
  [[nodiscard]] Merge blank_merge() const {
    return {Merge::Kind::fine, reader.colours(), timeline.schedule().size(),
            !reader.gains().empty()};
  }

  /// A fine merge of these frames as they are.
  [[nodiscard]] Merge plain_merge(const Bundle& bundle, int threads) const {
    Merge merge = blank_merge();
    merge.add_in_place(bundle, reader.gains(), threads);
    return merge;
  }

  motion::Burst burst;
  Timeline timeline;
  BundleReader reader;
  std::shared_ptr<const Responses> shared_responses;
  const Responses& responses = *shared_responses;
  SensorPattern pattern;
  /// It is part of a view whose other parts show that, and that the light is steady.
  bool is_camera_still = false;
};

}  // namespace qishdr::detail
