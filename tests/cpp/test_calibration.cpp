#include <cmath>
#include <vector>

#include "check.hpp"
#include "qishdr/accumulator.hpp"
#include "qishdr/colour.hpp"
#include "qishdr/fusion.hpp"
#include "qishdr/qishdr.h"

using namespace qishdr;

TEST(strided_maps_correct_and_fill_a_strided_image) {
  // Rows are 4 items apart, and hold 3.
  const Shape shape = {2, 3};
  const std::uint16_t sums[] = {210, 9999, 420, 0, 110, 130, 0};
  const float dark[] = {10, 0, 20, NAN, 10, 30, 0};
  const float gain[] = {2, 1, 4, NAN, 1, 1, 1};
  const std::uint8_t bad[] = {0, 1, 0, 1, 0, 0, 1};
  const Exposure schedule[] = {{1, 1}};
  const CountsView counts[] = {{sums, 8}};
  const Fusion fusion({.max_count = 9999}, schedule);
  Processing processing = {.calibration = Calibration(shape, {{dark, 16}, {gain, 16}, {bad, 4}})};
  CHECK(processing.calibration->reach() == 1);
  for (const Denoise denoise : {Denoise::none, Denoise::fused, Denoise::brackets}) {
    processing.denoise = denoise;
    std::vector<float> flux(7, -1);
    std::vector<float> sigma(6);
    // Writes the rows from the bottom up.
    fusion.fuse(counts, shape, {&flux[4], -16}, processing);
    fusion.sigma({&flux[4], -16}, shape, {sigma.data()}, processing);
    for (const std::size_t i : {0, 1, 2, 4, 5, 6})
      CHECK(std::abs(flux[i] - 100) < (denoise == Denoise::none ? 0.01 : 1));
    CHECK(flux[3] == -1 && std::abs(sigma[2] - std::sqrt(420) / 4) < 0.05);
  }
  float out[6];
  CHECK(refuses("is for 2 x 3", [&] { fusion.fuse(counts, {1, 3}, {out}, processing); }));
  CHECK(refuses("dark must be", [&] { Calibration(shape, {.dark = {dark}}); }));
}

TEST(c_takes_analogue_frames_to_a_calibrated_colour_image) {
  const qishdr_shape shape = {3, 3, 1};
  const qishdr_analogue analogue = {10, 100, 0};
  // Red is 40 electrons, green 20 and blue 10; one red pixel is dead, and one green has twice the
  // gain.
  const std::uint16_t frame[] = {504, 296, 0, 500, 200, 300, 500, 304, 496};
  const float gain[] = {1, 1, 1, 2, 1, 1, 1, 1, 1};
  const std::uint8_t bad[] = {0, 0, 1, 0, 0, 0, 0, 0, 0};
  qishdr_accumulator* sums = nullptr;
  qishdr_counts counts = {};
  CHECK(qishdr_accumulator_create(&shape, &sums) == QISHDR_OK);
  CHECK(qishdr_accumulator_add_analogue(sums, frame, &analogue, 1, 0, 0, 0) == QISHDR_OK);
  CHECK(qishdr_accumulator_counts(sums, &counts, nullptr, nullptr) == QISHDR_OK);

  const qishdr_sensor sensor = {255, 0, 0, 0};
  const double seconds = 1;
  const std::uint64_t frames = 1;
  qishdr_fusion* fusion = nullptr;
  qishdr_calibration* maps = nullptr;
  CHECK(qishdr_fusion_create(&sensor, &seconds, &frames, 1, QISHDR_METHOD_SNR, 1, &fusion) ==
        QISHDR_OK);
  CHECK(qishdr_calibration_create(&shape, nullptr, gain, bad, 1, &maps) == QISHDR_OK);
  qishdr_processing processing = {};
  processing.calibration = maps;
  float flux[9];
  CHECK(qishdr_fuse_with(fusion, &counts, &shape, &processing, flux, nullptr, 0, 0) ==
        QISHDR_INVALID_ARGUMENT);
  processing.mosaic = 1;
  CHECK(qishdr_fuse_with(fusion, &counts, &shape, &processing, flux, nullptr, 0, 0) == QISHDR_OK);
  const float balance[] = {0.5F, 1, 2};
  float rgb[27];
  CHECK(qishdr_demosaic(flux, 0, &shape, QISHDR_RGGB, balance, rgb, 0, 0) == QISHDR_OK);
  for (const float value : rgb) CHECK(std::abs(value - 20) < 0.01);
  qishdr_calibration_destroy(maps);
  qishdr_fusion_destroy(fusion);
  qishdr_accumulator_destroy(sums);
}

TEST(bad_analogue_frames_and_mosaics_are_refused) {
  const std::uint8_t bytes[4] = {};
  CHECK(refuses("must be uint16",
                [&] { Accumulator({2, 2}).add({.data = bytes, .analogue = Analogue{}}); }));
  const float mosaic[] = {1, NAN, 1, 1};
  float rgb[12];
  CHECK(refuses("must be finite", [&] { demosaic({mosaic}, {2, 2}, Bayer::rggb, {rgb}); }));
  CHECK(refuses("at least 2 x 2", [&] { demosaic({mosaic}, {1, 4}, Bayer::rggb, {rgb}); }));
}
