// Measures a lamp's flicker, and fuses the frames so as to allow for it.
#include <cstdio>
#include <qishdr/accumulator.hpp>
#include <qishdr/light.hpp>
#include <vector>

#include "flickering_camera.h"

int main() {
  static std::uint8_t frames[LIT_FRAMES][LIT_PIXELS];
  lit_capture(frames);
  const qishdr::Shape shape = {LIT_SIDE, LIT_SIDE};
  const qishdr::Exposure exposures[] = {{1e-3, 1}, {1e-4, 1}};
  std::vector<std::uint8_t> exposure_of(LIT_FRAMES);
  for (int frame = 0; frame < LIT_FRAMES; ++frame) exposure_of[frame] = frame % 2;
  const auto reader =
      qishdr::motion::reader_of({frames, qishdr::SampleType::uint8, LIT_FRAMES}, shape);
  const qishdr::motion::Burst burst = {shape, reader, exposures, exposure_of};
  qishdr::Sensor sensor = {.max_count = 1};

  const qishdr::LightFit light = qishdr::fit_light(burst, sensor);
  if (light.fault != qishdr::LightFit::Fault::none) std::puts("the light is uncertain");
  const qishdr::LightGroups groups = qishdr::group_by_light(burst, light.levels);
  qishdr::scale_dark(sensor, groups.schedule, groups.levels, {&sensor.dark_current, 1});

  std::vector sums(groups.schedule.size(), qishdr::Accumulator(shape));
  for (int frame = 0; frame < LIT_FRAMES; ++frame) {
    const std::uint8_t group = groups.group_of[frame];
    if (group != qishdr::motion::unlit) sums[group].add({frames[frame]});
  }
  std::vector<qishdr::CountsView> counts;
  for (const qishdr::Accumulator& sum : sums) counts.push_back(sum.counts());
  const qishdr::Fusion fusion(sensor, groups.schedule, {.method = qishdr::Method::mle});
  std::vector<float> flux(shape.size());
  fusion.fuse(counts, shape, {flux.data()});

  const bool disagree = fusion.inspect(counts, shape).disagreement.has_value();
  std::printf("%zu groups give %.3f of the true flux\n", counts.size(), lit_ratio(flux.data()));
  return !disagree && std::abs(lit_ratio(flux.data()) - 1) < 0.03 ? 0 : 1;
}
