// Makes a film from a running camera, whose frames arrive a few at a time.
#include <algorithm>
#include <cstdio>
#include <qishdr/video.hpp>
#include <vector>

#include "panning_camera.h"

int main() {
  const qishdr::Shape shape = {.height = SIDE, .width = SIDE};
  qishdr::motion::Live live(shape, {camera_seconds}, {.max_count = 1},
                            {.every = 40, .window = 120});
  std::printf("delay: %zu frames\n", live.delay());

  std::vector<float> flux(shape.size()), sigma(shape.size());
  double worst = 1;
  const auto show_ready_images = [&] {
    while (live.ready() > 0) {
      const auto at = static_cast<int>(live.next({{flux.data()}, {sigma.data()}}));
      const double share = share_within_error_bars(at, flux.data(), sigma.data());
      std::printf("frame %d: %.3f within two sigma\n", at, share);
      worst = std::min(worst, share);
    }
  };

  constexpr int chunk_frames = 16;
  std::vector<std::uint8_t> chunk(chunk_frames * shape.size());
  for (int first = 0; first < BURST; first += chunk_frames) {
    for (int n = 0; n < chunk_frames; ++n) camera_capture(first + n, &chunk[n * shape.size()]);
    live.add({chunk.data(), qishdr::SampleType::uint8, chunk_frames});
    show_ready_images();
  }
  live.finish();
  show_ready_images();
  return worst > 0.9 ? 0 : 1;
}
