// Sums frames as they arrive, and fuses an image after each burst.
#include <array>
#include <cstdio>
#include <qishdr/accumulator.hpp>
#include <qishdr/fusion.hpp>

#include "camera.h"

int main() {
  const qishdr::Shape shape = {.height = 1, .width = WIDTH};
  const qishdr::Sensor sensor = {.max_count = 1, .read_noise = 0.25};
  const qishdr::Exposure schedule[] = {{1e-3, FRAMES}, {1e-4, FRAMES}};
  const qishdr::Fusion fusion(sensor, schedule);  // Builds the tables once.

  std::array<float, WIDTH> flux = {};
  std::array<float, WIDTH> sigma = {};
  for (int burst = 0; burst < 3; ++burst) {
    std::array sums = {qishdr::Accumulator(shape), qishdr::Accumulator(shape)};
    for (int frame = 0; frame < FRAMES; ++frame) {
      for (int m = 0; m < 2; ++m) {
        std::uint8_t pixels[WIDTH];
        camera_read(m, frame, pixels);
        sums[m].add({pixels, qishdr::SampleType::uint8});
      }
    }
    const qishdr::CountsView counts[] = {sums[0].counts(), sums[1].counts()};
    fusion.fuse(counts, shape, {flux.data()});
    fusion.sigma({flux.data()}, shape, {sigma.data()});
  }
  for (int x = 0; x < WIDTH; ++x) std::printf("%.9g +- %.9g\n", flux[x], sigma[x]);
  return flux.back() > flux.front() ? 0 : 1;
}
