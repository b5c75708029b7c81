// Aligns and fuses a burst that is held in memory.
#include <cstdio>
#include <qishdr/motion.hpp>
#include <vector>

#include "panning_camera.h"

int main() {
  const qishdr::Shape shape = {.height = SIDE, .width = SIDE};
  std::vector<std::uint8_t> frames(BURST * shape.size());
  std::vector<std::uint8_t> exposure_of(BURST);
  for (int frame = 0; frame < BURST; ++frame) {
    camera_capture(frame, &frames[frame * shape.size()]);
    exposure_of[frame] = frame % 2;
  }

  const qishdr::Exposure exposures[] = {{camera_seconds[0], 1}, {camera_seconds[1], 1}};
  const auto reader =
      qishdr::motion::reader_of({frames.data(), qishdr::SampleType::uint8, BURST}, shape);
  const auto warn = [](double share) { std::printf("not followed: %.0f%%\n", 100 * share); };
  constexpr int at = 100;
  std::vector<float> flux(shape.size()), sigma(shape.size()), coverage(shape.size());
  qishdr::motion::fuse({shape, reader, exposures, exposure_of}, {.max_count = 1},
                       {{flux.data()}, {sigma.data()}, {coverage.data()}},
                       {.at = at, .motion_warning = warn});

  const double share = share_within_error_bars(at, flux.data(), sigma.data());
  std::printf("within two sigma: %.3f\ncoverage at the corner: %.3f\n", share, coverage[0]);
  return share > 0.9 ? 0 : 1;
}
